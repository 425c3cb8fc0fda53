/* A sorted set of (node ID, version), with a digest. All zero is empty. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_ROSTER_H
#define MANET_RESPONDER_MESH_DIRECTORY_ROSTER_H

#include <stdbool.h>

#include "common/hash.h"

/* In place of a version: why a node has left a roster. */
#define VERSION_REMOVED 0                /* it may only have moved */
#define VERSION_EXPIRED (UINT32_MAX - 1) /* the leader has waited for it long enough */
#define VERSION_GONE UINT32_MAX          /* it said goodbye; its ID never returns */

struct roster_entry {
    uint64_t id;
    uint32_t version;
};

struct roster {
    struct roster_entry *entries;
    size_t count;
    size_t capacity;
    uint32_t digest;
};

static inline bool version_is_real(uint32_t version)
{
    return version != VERSION_REMOVED && version < VERSION_EXPIRED;
}

/* A digest is the exclusive or of these. */
static inline uint32_t roster_term(uint64_t id, uint32_t version)
{
    return version_is_real(version) ? (uint32_t)hash_mix(hash_mix(id) + version) : 0;
}

/* The index of the first entry whose ID is not below `id`. */
size_t roster_position(const struct roster *roster, uint64_t id);
/* VERSION_REMOVED if the ID is absent. */
uint32_t roster_version(const struct roster *roster, uint64_t id);
/* False if memory is short. */
bool roster_put(struct roster *roster, uint64_t id, uint32_t version);
void roster_erase(struct roster *roster, size_t first, size_t count);
void roster_free(struct roster *roster);

#endif
