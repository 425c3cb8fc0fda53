/* The state of one server, and what all of the protocol's files need. Private to this folder. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_NODE_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_NODE_H

#include <sys/queue.h>

#include "gateway/overlay/protocol/overlay.h"

#define NODE_RECENT_QUERIES 128

/* Who climbs into a dead gateway's place may know the groups above only in part. */
struct doubt {
    uint8_t layer;      /* of the group that lost it; 0 for no doubt */
    uint8_t heartbeats; /* in touch with the groups above since */
    int64_t since;
};

struct overlay {
    struct overlay_config config;
    struct overlay_hooks hooks;
    struct random *random;
    int64_t now;
    struct overlay_server self;
    struct route_table table;
    uint64_t revisions[2]; /* by enum route_type */
    uint64_t counters[OVERLAY_COUNTER_COUNT];

    size_t awaited; /* probes */
    bool review;    /* something changed that bears on our layers */
    bool joining;
    bool searched; /* since the last stamp */
    uint32_t search;
    uint32_t search_pause_ms;
    uint32_t heartbeats;
    int64_t search_due;
    int64_t heartbeat_due;
    int64_t probe_due;

    TAILQ_HEAD(relays, relay) relays;
    size_t relay_count;
    TAILQ_HEAD(lookups, lookup) lookups;
    size_t lookup_count;
    size_t wait_count;
    int64_t lookup_due;
    uint64_t recent[NODE_RECENT_QUERIES];
    size_t recent_next;

    struct doubt doubts[OVERLAY_MOST_DOMAINS]; /* by seat */
    struct seat seats[OVERLAY_MOST_DOMAINS];
};

/* Signs and sends, with ourselves as the sender. False if it is too large. */
bool node_send(struct overlay *overlay, const struct endpoint *to, struct packet_parts parts);
/* Sends a packet whose body is a bare header. `others` may be NULL. */
void node_send_bare(struct overlay *overlay, const struct endpoint *to, enum packet_kind kind,
                    uint16_t rcode, const struct envelope *envelope, const struct writer *others);
void node_report(struct overlay *overlay, enum overlay_event event,
                 const struct overlay_server *server);
/* Whether the key of this name, or with NULL some key for each, covers all the server's domains. */
bool node_approves(const struct overlay *overlay, const uint8_t *key_name,
                   const struct overlay_server *server);

#endif
