/* Passes each answer back along its query's path, or hands it over if the query was our own. */
#ifndef MANET_RESPONDER_MESH_QUERY_ANSWERS_H
#define MANET_RESPONDER_MESH_QUERY_ANSWERS_H

#include "responder/mesh/link/reachability.h"
#include "responder/mesh/query/cache.h"
#include "responder/mesh/query/misses.h"
#include "responder/mesh/query/pending.h"

struct answers {
    struct context *context;
    const struct neighbours *neighbours;
    struct sender *sender;
    struct reachability *reachability;
    struct rate_limits *limits;
    struct answer_cache *cache;
    struct pending *pending;
    struct misses *misses;
    struct {
        /* Sees each answer for a name that should have one owner. True if it has several. */
        bool (*is_duplicate)(struct mesh *, struct pending_query *, const struct reply *,
                             const struct answerer *);
        void (*probe_answered)(struct mesh *, const struct pending_query *, const struct reply *);
        void (*query_answered)(struct mesh *, const struct pending_query *, const struct reply *);
    } events;
};

/* `from` is NULL for our own reply and our gateway's. */
void answers_deliver(struct answers *answers, struct pending_query *entry,
                     const struct reply *reply, const struct path *from);
/* False if the packet answers no query that we sent. */
bool answers_receive(struct answers *answers, struct packet *packet);

#endif
