/* A binary heap that finds the lease that ends first. The caller embeds the items in its structs.
 */
#ifndef MANET_GATEWAY_ZONE_EXPIRY_H
#define MANET_GATEWAY_ZONE_EXPIRY_H

#include <stdbool.h>
#include <stddef.h>

#include "common/clock.h"

struct expiry {
    int64_t time;
    size_t place; /* counts from 1; 0 outside the heap */
};

/* All zero is empty. Free `items` in the end. */
struct expiry_heap {
    struct expiry **items;
    size_t count;
    size_t capacity;
};

/* Makes room for so many more items, so that expiry_set() cannot fail. */
bool expiry_reserve(struct expiry_heap *heap, size_t more);
/* Adds or moves the item. CLOCK_NEVER removes it. */
void expiry_set(struct expiry_heap *heap, struct expiry *item, int64_t time);

static inline struct expiry *expiry_first(const struct expiry_heap *heap)
{
    return heap->count > 0 ? heap->items[1] : NULL;
}

#endif
