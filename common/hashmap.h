/*
 * A chained hash table of links that the caller embeds first in its own structs. Hashes may repeat.
 * Those that others choose must be mixed with a secret. All zero is empty.
 */
#ifndef MANET_COMMON_HASHMAP_H
#define MANET_COMMON_HASHMAP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct hashmap_link {
    struct hashmap_link *next;
    uint64_t hash;
};

struct hashmap {
    struct hashmap_link **buckets;
    size_t bucket_count; /* a power of two */
    size_t count;
};

/* Must precede an insertion, and does nothing the second time. False if memory is short. */
bool hashmap_init(struct hashmap *map);
/* Leaves the links alone. */
void hashmap_release(struct hashmap *map);
/* Never fails: short of memory, the chains grow longer. */
void hashmap_insert(struct hashmap *map, struct hashmap_link *link, uint64_t hash);
void hashmap_remove(struct hashmap *map, struct hashmap_link *link);
/* What holds the first link with this hash, or NULL; and the next with the same hash. */
void *hashmap_find(const struct hashmap *map, uint64_t hash);
void *hashmap_find_next(const struct hashmap_link *link);
/* Over all links: the one that follows `after`, the first if that is NULL, or NULL. */
struct hashmap_link *hashmap_next(const struct hashmap *map, const struct hashmap_link *after);

#endif
