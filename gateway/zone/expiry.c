#include "gateway/zone/expiry.h"

#include <stdlib.h>

bool expiry_reserve(struct expiry_heap *heap, size_t more)
{
    const size_t needed = heap->count + more + 1;
    if (needed <= heap->capacity)
        return true;
    struct expiry **items = realloc(heap->items, 2 * needed * sizeof *items);
    if (items == NULL)
        return false;
    heap->items = items;
    heap->capacity = 2 * needed;
    return true;
}

static void heap_put(struct expiry_heap *heap, size_t place, struct expiry *item)
{
    heap->items[place] = item;
    item->place = place;
}

/* Puts the item where it belongs, starting from a place that is free. */
static void heap_settle(struct expiry_heap *heap, size_t place, struct expiry *item)
{
    struct expiry *const *items = heap->items;
    for (; place > 1 && items[place / 2]->time > item->time; place /= 2)
        heap_put(heap, place, items[place / 2]);
    for (size_t child; (child = 2 * place) <= heap->count; place = child) {
        if (child < heap->count && items[child + 1]->time < items[child]->time)
            child++;
        if (items[child]->time >= item->time)
            break;
        heap_put(heap, place, items[child]);
    }
    heap_put(heap, place, item);
}

void expiry_set(struct expiry_heap *heap, struct expiry *item, int64_t time)
{
    const size_t place = item->place;
    item->time = time;
    if (time != CLOCK_NEVER) {
        heap_settle(heap, place != 0 ? place : ++heap->count, item);
    } else if (place != 0) {
        struct expiry *last = heap->items[heap->count--];
        item->place = 0;
        if (last != item)
            heap_settle(heap, place, last);
    }
}
