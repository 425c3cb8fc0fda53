#include "common/hashmap.h"

#include <stdlib.h>

#define FIRST_BUCKETS 16

static size_t hashmap_index(const struct hashmap *map, uint64_t hash)
{
    return (size_t)hash & (map->bucket_count - 1);
}

bool hashmap_init(struct hashmap *map)
{
    if (map->buckets != NULL)
        return true;
    *map = (struct hashmap){.buckets = calloc(FIRST_BUCKETS, sizeof *map->buckets)};
    map->bucket_count = map->buckets != NULL ? FIRST_BUCKETS : 0;
    return map->buckets != NULL;
}

void hashmap_release(struct hashmap *map)
{
    free(map->buckets);
    *map = (struct hashmap){0};
}

static void hashmap_attach(struct hashmap *map, struct hashmap_link *link)
{
    struct hashmap_link **bucket = &map->buckets[hashmap_index(map, link->hash)];
    link->next = *bucket;
    *bucket = link;
}

static void hashmap_grow(struct hashmap *map)
{
    struct hashmap grown = {.bucket_count = map->bucket_count * 2, .count = map->count};
    grown.buckets = calloc(grown.bucket_count, sizeof *grown.buckets);
    if (grown.buckets == NULL)
        return;
    for (size_t i = 0; i < map->bucket_count; i++) {
        for (struct hashmap_link *link = map->buckets[i], *next; link != NULL; link = next) {
            next = link->next;
            hashmap_attach(&grown, link);
        }
    }
    free(map->buckets);
    *map = grown;
}

void hashmap_insert(struct hashmap *map, struct hashmap_link *link, uint64_t hash)
{
    if (++map->count > map->bucket_count)
        hashmap_grow(map);
    link->hash = hash;
    hashmap_attach(map, link);
}

void hashmap_remove(struct hashmap *map, struct hashmap_link *link)
{
    struct hashmap_link **place = &map->buckets[hashmap_index(map, link->hash)];
    while (*place != link)
        place = &(*place)->next;
    *place = link->next;
    map->count--;
}

static void *first_with_hash(struct hashmap_link *link, uint64_t hash)
{
    while (link != NULL && link->hash != hash)
        link = link->next;
    return link;
}

void *hashmap_find(const struct hashmap *map, uint64_t hash)
{
    return map->count > 0 ? first_with_hash(map->buckets[hashmap_index(map, hash)], hash) : NULL;
}

void *hashmap_find_next(const struct hashmap_link *link)
{
    return first_with_hash(link->next, link->hash);
}
