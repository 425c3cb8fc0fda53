/*
 * Remembers for a while which nodes have left, and which versions of a node's records are obsolete,
 * so that a late or replayed message cannot bring them back.
 */
#ifndef MANET_RESPONDER_MESH_BASE_TOMBSTONES_H
#define MANET_RESPONDER_MESH_BASE_TOMBSTONES_H

#include "responder/mesh/base/context.h"
#include "responder/mesh/base/queue.h"

/* These take the place of a version, and say why a node is no longer listed. */
#define VERSION_REMOVED 0                /* it may only have moved in the tree */
#define VERSION_EXPIRED (UINT32_MAX - 1) /* the leader has given up waiting for it */
#define VERSION_GONE UINT32_MAX          /* it said goodbye, and its ID never returns */

struct node_version {
    uint64_t id;
    uint32_t version;
};

struct tombstones {
    struct context *context;
    struct queue all;
};

static inline bool version_is_real(uint32_t version)
{
    return version != VERSION_REMOVED && version < VERSION_EXPIRED;
}

/* Marks the node's records before `version` as obsolete. False if memory is short. */
bool tombstones_add(struct tombstones *tombstones, uint64_t id, uint32_t version);
void tombstones_add_expired(struct tombstones *tombstones, uint64_t id);
bool tombstones_cover(const struct tombstones *tombstones, uint64_t id, uint32_t version);
bool tombstones_say_gone(const struct tombstones *tombstones, uint64_t id);
bool tombstones_say_expired(const struct tombstones *tombstones, uint64_t id);
/* Lists the nodes that lately left, newest first, with VERSION_GONE or VERSION_EXPIRED. */
size_t tombstones_departures(const struct tombstones *tombstones, struct node_version *out,
                             size_t most);

#endif
