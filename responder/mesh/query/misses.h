/*
 * Names that the mesh has lately been asked for in vain. The first two queries for one go out at
 * once. After that, each has to wait twice as long as the one before, so a program that polls for a
 * missing name does not keep the mesh flooded.
 */
#ifndef MANET_RESPONDER_MESH_QUERY_MISSES_H
#define MANET_RESPONDER_MESH_QUERY_MISSES_H

#include "responder/mesh/base/context.h"
#include "responder/mesh/base/queue.h"

/* Each kind is counted apart, so that only a sure miss can fail one of our own lookups. */
enum miss_kind {
    MISS_OWN,     /* our own query got no answer */
    MISS_CLIENTS, /* a program asked the group. An answer may have reached it without passing us. */
};

struct misses {
    struct context *context;

    struct queue all;
};

/* Whether a query for the name would come too soon. */
bool misses_hold_back(const struct misses *misses, enum miss_kind kind, const uint8_t *name);
/* Notes a query that found nothing. The next is held back for at most `most_ms`. */
void misses_add(struct misses *misses, enum miss_kind kind, const uint8_t *name, int64_t most_ms);
/* There is a sign that the name exists. */
void misses_forget(struct misses *misses, const uint8_t *name);

#endif
