/* Sends our own queries. Answers those of others from our zone, and relays them where needed. */
#ifndef MANET_RESPONDER_MESH_QUERY_RELAY_H
#define MANET_RESPONDER_MESH_QUERY_RELAY_H

#include "responder/mesh/directory/flooding.h"
#include "responder/mesh/query/forwarding.h"
#include "responder/mesh/query/lookup.h"
#include "responder/mesh/query/misses.h"

struct relay {
    struct context *context;
    const struct interfaces *interfaces;
    struct neighbours *neighbours;
    struct sender *sender;
    struct rate_limits *limits;
    struct zone *zone;
    const struct members *members;
    struct flooding *flooding;
    const struct lookup *lookup;
    struct pending *pending;
    struct misses *misses;
    struct answers *answers;
    struct forwarding *forwarding;
    struct {
        /* Another node probes for the name. True, with `reply` filled in, if we claim it too. */
        bool (*probe)(struct mesh *, const uint8_t *name, const struct option_query *,
                      struct reply *reply);
        /* Somebody had to repeat a query for this name, which is not ours. */
        void (*unanswered)(struct mesh *, const uint8_t *name);
        /* A local program has asked for a name under a wildcard, which is now worth caching. */
        void (*name_changed)(struct mesh *, const uint8_t *name);
    } events;

    int64_t local_repeats_until; /* a program on this node keeps asking for a missing name */
};

/* When the links have room for a query of our own. */
int64_t relay_ready_at(const struct relay *relay);
/* Sends one try of our own query, whose token the caller has paid. False if a table is full. */
bool relay_originate(struct relay *relay, const uint8_t *name, uint16_t type, uint8_t attempt,
                     uint8_t flags);
void relay_receive_query(struct relay *relay, struct packet *packet);

#endif
