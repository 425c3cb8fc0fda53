/*
 * The lookups for which we are the first server: their attempts and deadlines, the checks on an
 * answer, and the wait that follows a SETAAL.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_LOOKUP_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_LOOKUP_H

#include "gateway/overlay/protocol/query/forwarder.h"
#include "gateway/overlay/protocol/query/sink.h"

struct lookup_counters {
    uint64_t started;
    uint64_t failed;
    uint64_t over_limit;
};

/* The owner fills in the first group of members, initialises `open` and sets `due` to INT64_MAX. */
struct lookups {
    const struct overlay_config *config;
    const struct overlay_server *self;
    struct peers *peers;
    struct forwarder *forwarder;
    struct random *random;

    TAILQ_HEAD(, open_lookup) open;
    size_t count;
    size_t wait_count; /* how many of them are SETAAL lookups */
    int64_t due;       /* when lookups_tick() has work to do */
    struct lookup_counters counters;
};

void lookups_start(struct lookups *lookups, const struct overlay_question *question,
                   const struct endpoint *asker, struct overlay_sink sink, int64_t now);
/* Takes an answer from another server, and caches the route to it if it is the authority. */
void lookups_receive(struct lookups *lookups, const struct packet *packet, int64_t now);
void lookups_take_answer(struct lookups *lookups, const struct envelope *envelope,
                         const struct overlay_server *sender, const struct message *answer,
                         int64_t now);
/* Takes a trace report. `silent` holds the server that sent `sender` no receipt, or is empty. */
void lookups_take_report(struct lookups *lookups, const struct envelope *envelope,
                         const struct overlay_server *sender, struct reader silent);
void lookups_tick(struct lookups *lookups, int64_t now);
void lookups_end_all(struct lookups *lookups);

#endif
