/*
 * A chained hash table of links that the caller embeds first in its own structs. Hashes may repeat.
 * A hash of data from the network must be mixed with a secret. A zeroed table is empty.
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
/* Frees the table, but not its links. */
void hashmap_release(struct hashmap *map);
/* Never fails. If memory is short, the chains grow longer. */
void hashmap_insert(struct hashmap *map, struct hashmap_link *link, uint64_t hash);
void hashmap_remove(struct hashmap *map, struct hashmap_link *link);
/* These return the struct around the first link with this hash, and around the next, or NULL. */
void *hashmap_find(const struct hashmap *map, uint64_t hash);
void *hashmap_find_next(const struct hashmap_link *link);

#endif
