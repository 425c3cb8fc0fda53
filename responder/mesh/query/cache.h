/* The answers to our own queries, kept for their TTL. */
#ifndef MANET_RESPONDER_MESH_QUERY_CACHE_H
#define MANET_RESPONDER_MESH_QUERY_CACHE_H

#include "responder/mesh/query/reply.h"

struct cached_answer {
    struct queue_entry entry;
    uint64_t owner; /* 0 for the merged answers of many nodes */
    uint32_t version;
    uint32_t ifindex;
    uint32_t size;
    uint16_t type;
    bool names_owner; /* so its addresses are the owner's own */
    struct primary_counts primaries;
    uint8_t bytes[]; /* the name, then a record list of `size` bytes */
};

struct answer_cache {
    struct context *context;
    const struct tombstones *tombstones;
    struct {
        void (*name_changed)(struct mesh *, const uint8_t *name);
    } events;

    struct queue all;
    size_t size;
};

static inline struct reader cached_records(const struct cached_answer *cached)
{
    return reader_of(cached->bytes + name_size(cached->bytes), cached->size);
}

const struct cached_answer *answer_cache_find(const struct answer_cache *cache, const uint8_t *name,
                                              uint16_t type);
/* Keeps the reply. For addresses, it keeps their reverse names too. */
void answer_cache_put(struct answer_cache *cache, const uint8_t *name, uint16_t type,
                      const struct reply *reply);
void answer_cache_drop(struct answer_cache *cache, const uint8_t *name, uint16_t type);
/* Drops what `owner` said before this version of its records. */
void answer_cache_invalidate(struct answer_cache *cache, uint64_t owner, uint32_t version);
/* Raises `name_changed` for the answers that hold this address; if it is NULL, any address. */
void answer_cache_touch(const struct answer_cache *cache, const struct address *address);
void answer_cache_clear(struct answer_cache *cache);

#endif
