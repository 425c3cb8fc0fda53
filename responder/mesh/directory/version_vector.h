/* A set of (node ID, version) pairs, sorted by ID, with a digest. All zero is an empty one. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_VERSION_VECTOR_H
#define MANET_RESPONDER_MESH_DIRECTORY_VERSION_VECTOR_H

#include "responder/mesh/base/tombstones.h"

struct version_vector {
    struct node_version *entries;
    size_t count;
    size_t capacity;
    uint32_t digest;
};

/* A digest is the exclusive or of these terms. */
static inline uint32_t digest_term(uint64_t id, uint32_t version)
{
    return version_is_real(version) ? (uint32_t)hash_mix(hash_mix(id) + version) : 0;
}

/* The index of the first entry whose ID is not below `id`. */
size_t vector_position(const struct version_vector *vector, uint64_t id);
/* VERSION_REMOVED if the ID is absent. */
uint32_t vector_version(const struct version_vector *vector, uint64_t id);
/* False if memory is short. */
bool vector_put(struct version_vector *vector, uint64_t id, uint32_t version);
void vector_erase(struct version_vector *vector, size_t first, size_t count);
void vector_free(struct version_vector *vector);

#endif
