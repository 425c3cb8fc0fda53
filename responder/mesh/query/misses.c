#include "responder/mesh/query/misses.h"

#define FREE_QUERIES 2
#define FIRST_HOLD_MS 500
#define MOST_DOUBLINGS 8
#define MOST_NAMES 1024

struct miss {
    struct queue_entry entry;
    int64_t held_until;
    uint8_t count;
};

static struct miss *find(const struct misses *misses, enum miss_kind kind, const uint8_t *name)
{
    if (misses->all.oldest == NULL)
        return NULL;
    return hashmap_find(&misses->all.table, context_name_key(misses->context, name) + kind);
}

bool misses_hold_back(const struct misses *misses, enum miss_kind kind, const uint8_t *name)
{
    const struct miss *miss = find(misses, kind, name);
    return miss != NULL && misses->context->now < miss->held_until;
}

void misses_forget(struct misses *misses, const uint8_t *name)
{
    for (enum miss_kind kind = MISS_OWN; kind <= MISS_CLIENTS; kind++) {
        struct miss *miss = find(misses, kind, name);
        if (miss != NULL)
            queue_remove(&misses->all, &miss->entry);
    }
}

void misses_add(struct misses *misses, enum miss_kind kind, const uint8_t *name, int64_t most_ms)
{
    const struct context *context = misses->context;
    struct miss *miss = find(misses, kind, name);
    const uint8_t count = miss != NULL && miss->entry.until > context->now ? miss->count : 0;
    if (miss != NULL)
        queue_remove(&misses->all, &miss->entry);
    queue_purge(&misses->all, context->now);
    if (misses->all.table.count >= MOST_NAMES)
        queue_remove(&misses->all, misses->all.oldest);
    miss = queue_add(&misses->all, sizeof *miss, context_name_key(context, name) + kind,
                     context->now + 2 * most_ms);
    if (miss == NULL)
        return;
    miss->count = (uint8_t)MIN_OF(count + 1, FREE_QUERIES + MOST_DOUBLINGS);
    if (miss->count >= FREE_QUERIES)
        miss->held_until =
            context->now + MIN_OF((int64_t)FIRST_HOLD_MS << (miss->count - FREE_QUERIES), most_ms);
}
