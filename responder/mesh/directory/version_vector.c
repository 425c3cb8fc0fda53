#include "responder/mesh/directory/version_vector.h"

#include <stdlib.h>
#include <string.h>

size_t vector_position(const struct version_vector *vector, uint64_t id)
{
    size_t low = 0;
    for (size_t high = vector->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (vector->entries[middle].id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint32_t vector_version(const struct version_vector *vector, uint64_t id)
{
    const size_t at = vector_position(vector, id);
    return at < vector->count && vector->entries[at].id == id ? vector->entries[at].version
                                                              : VERSION_REMOVED;
}

bool vector_put(struct version_vector *vector, uint64_t id, uint32_t version)
{
    const size_t at = vector_position(vector, id);
    if (at < vector->count && vector->entries[at].id == id) {
        vector->digest ^= digest_term(id, vector->entries[at].version);
    } else {
        if (vector->count == vector->capacity) {
            const size_t capacity = vector->capacity + vector->capacity / 2 + 2;
            struct node_version *entries = realloc(vector->entries, capacity * sizeof *entries);
            if (entries == NULL)
                return false;
            vector->entries = entries;
            vector->capacity = capacity;
        }
        memmove(vector->entries + at + 1, vector->entries + at,
                (vector->count++ - at) * sizeof *vector->entries);
    }
    vector->entries[at] = (struct node_version){id, version};
    vector->digest ^= digest_term(id, version);
    return true;
}

void vector_erase(struct version_vector *vector, size_t first, size_t count)
{
    if (count == vector->count) {
        vector_free(vector);
        return;
    }
    for (size_t i = first; i < first + count; i++)
        vector->digest ^= digest_term(vector->entries[i].id, vector->entries[i].version);
    vector->count -= count;
    memmove(vector->entries + first, vector->entries + first + count,
            (vector->count - first) * sizeof *vector->entries);
}

void vector_free(struct version_vector *vector)
{
    free(vector->entries);
    *vector = (struct version_vector){0};
}
