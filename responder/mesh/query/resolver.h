/* Our own questions to the mesh: their tries, and the callers that wait for each. */
#ifndef MANET_RESPONDER_MESH_QUERY_RESOLVER_H
#define MANET_RESPONDER_MESH_QUERY_RESOLVER_H

#include "responder/mesh/directory/collection.h"
#include "responder/mesh/directory/tree.h"
#include "responder/mesh/query/relay.h"

struct resolver {
    struct context *context;
    const struct interfaces *interfaces;
    const struct neighbours *neighbours;
    struct rate_limits *limits;
    const struct members *members;
    const struct gateways *gateways;
    const struct tree *tree;
    struct answer_cache *cache;
    struct lookup *lookup;
    struct misses *misses;
    struct relay *relay;
    struct collections *collections;
    struct {
        void (*resolved)(struct mesh *, void *token, const struct mesh_answer *);
    } events;

    struct queue all;
    size_t waiters;
    int64_t due;
};

/* How long the one try for a name waits, when the directory is complete and lacks it. */
int64_t resolver_sure_wait(const struct resolver *resolver);
/* NULL if a limit is reached. */
struct mesh_lookup *resolver_start(struct resolver *resolver, const uint8_t *name, uint16_t type,
                                   bool force, void *token);
void resolver_cancel(struct resolver *resolver, struct mesh_lookup *waiter);
/*
 * Asks for a name only so that the answers of its holders meet, and cause a DUR. False if a limit
 * is reached, or such a query is under way.
 */
bool resolver_expose(struct resolver *resolver, const uint8_t *name);
void resolver_take_answer(struct resolver *resolver, const uint8_t *name, uint16_t type,
                          const struct reply *reply);
/* The name with this key may now be known without an answer. */
void resolver_touch(struct resolver *resolver, uint64_t key);
void resolver_tick(struct resolver *resolver);
/* Raises no event. */
void resolver_clear(struct resolver *resolver);

#endif
