/* A node with the `gateway` setting passes its mesh's queries for other sites to that server. */
#ifndef MANET_RESPONDER_MESH_QUERY_FORWARDING_H
#define MANET_RESPONDER_MESH_QUERY_FORWARDING_H

#include "responder/mesh/directory/gateways.h"
#include "responder/mesh/query/answers.h"
#include "responder/mesh/zone/zone.h"

struct forwarding {
    struct context *context;
    const struct zone *zone;
    const struct name_index *index;
    const struct pending *pending;
    struct answers *answers;

    struct queue all;
};

/* Asks the server, if we have one and the name is for it. */
void forwarding_start(struct forwarding *forwarding, const struct pending_query *entry);
/* `message` is NULL if the server has not replied. */
void forwarding_finish(struct forwarding *forwarding, uint64_t ticket,
                       const struct message *message);
void forwarding_purge(struct forwarding *forwarding, int64_t now);

#endif
