/* A chained hash table of links that the caller embeds first in its own structs. */
#ifndef MANET_GATEWAY_SUPPORT_HASHMAP_H
#define MANET_GATEWAY_SUPPORT_HASHMAP_H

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

bool hashmap_init(struct hashmap *map);
/* Leaves the links alone. */
void hashmap_release(struct hashmap *map);
/* Never fails: short of memory, the chains grow longer. */
void hashmap_insert(struct hashmap *map, struct hashmap_link *link, uint64_t hash);
void hashmap_remove(struct hashmap *map, struct hashmap_link *link);
/* The link with this hash that follows `after`, the first if that is NULL, or NULL. */
struct hashmap_link *hashmap_find(const struct hashmap *map, uint64_t hash,
                                  const struct hashmap_link *after);
/* The same over all links. */
struct hashmap_link *hashmap_next(const struct hashmap *map, const struct hashmap_link *after);

#endif
