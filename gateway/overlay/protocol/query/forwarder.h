/*
 * Moves a query one hop toward its authority, and holds it until that hop sends a receipt. Where
 * the query ends, this sends the answer to the first server, the one that a client has asked.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_FORWARDER_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_FORWARDER_H

#include <sys/queue.h>

#include "gateway/overlay/protocol/query/query.h"
#include "gateway/overlay/protocol/tree/tree.h"

#define FORWARDER_RECENT_QUERIES 128

struct forwarder_events {
    /* The name is ours. The owner calls forwarder_answer(), at once or later. */
    void (*ask_authority)(void *context, const struct overlay_query *query);
    /* These two take the place of a packet when we are the query's first server ourselves. */
    void (*answered)(void *context, const struct envelope *envelope, const struct message *answer,
                     int64_t now);
    void (*traced)(void *context, const struct envelope *envelope, struct reader silent);
    void *context;
};

struct forwarder_counters {
    uint64_t sent;
    uint64_t received;
    uint64_t answered;
    uint64_t receipts_missed;
    uint64_t over_limit;
};

/* The owner fills in the first group of members, and initialises the list `pending`. */
struct forwarder {
    const struct overlay_config *config;
    const struct overlay_server *self;
    struct overlay_transport *transport;
    struct peers *peers;
    const struct overlay_tree *tree;
    struct random *random;
    struct forwarder_events events;

    TAILQ_HEAD(, pending_query) pending; /* in the order of their deadlines */
    size_t pending_count;
    uint64_t recent[FORWARDER_RECENT_QUERIES]; /* hashes, by which we recognise duplicates */
    size_t recent_next;
    struct forwarder_counters counters;
};

/* Sends a query on, or has it answered. */
void forwarder_start(struct forwarder *forwarder, const struct overlay_query *query, int64_t now);
void forwarder_receive(struct forwarder *forwarder, const struct packet *packet, int64_t now);
void forwarder_receive_receipt(struct forwarder *forwarder, const struct packet *packet,
                               int64_t now);
/* Sends a plain DNS response to the query's first server, or SERVFAIL if it does not fit. */
void forwarder_answer(struct forwarder *forwarder, const struct overlay_query *query,
                      const uint8_t *message, size_t size, int64_t now);
int64_t forwarder_deadline(const struct forwarder *forwarder);
/* Tries another hop for each query whose receipt is overdue. */
void forwarder_tick(struct forwarder *forwarder, int64_t now);
void forwarder_clear(struct forwarder *forwarder);

#endif
