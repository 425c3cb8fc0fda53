/*
 * A notice floods the news that a node's records before some version are obsolete, and a goodbye is
 * a notice for all versions. Versions only rise and no ID is used twice, so a replay does no harm.
 */
#ifndef MANET_RESPONDER_MESH_QUERY_INVALIDATION_H
#define MANET_RESPONDER_MESH_QUERY_INVALIDATION_H

#include "responder/mesh/directory/flooding.h"
#include "responder/mesh/directory/replicas.h"
#include "responder/mesh/query/cache.h"

struct invalidation {
    struct context *context;
    struct tombstones *tombstones;
    struct neighbours *neighbours;
    struct sender *sender;
    struct rate_limits *limits;
    struct members *members;
    struct replicas *replicas;
    struct flooding *flooding;
    struct answer_cache *cache;
    struct {
        void (*invalidated)(struct mesh *, uint64_t id);
        /* Somebody has said goodbye in our name, so others will ignore our ID. */
        void (*own_goodbye)(struct mesh *);
    } events;
};

/* Floods a notice, and applies it here unless it is about ourselves. */
void invalidation_send(struct invalidation *invalidation, uint64_t id, uint32_t version);
/* False if we knew it already. */
bool invalidation_apply(struct invalidation *invalidation, uint64_t id, uint32_t version);
void invalidation_receive(struct invalidation *invalidation, struct packet *packet);

#endif
