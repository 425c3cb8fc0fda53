#include "gateway/zone/expiry.h"

#include <stdlib.h>

bool expiry_reserve(struct zone *zone, size_t count)
{
    if (count < zone->heap_capacity)
        return true;
    struct node **heap = realloc(zone->heap, 2 * (count + 1) * sizeof *heap);
    if (heap == NULL)
        return false;
    zone->heap = heap;
    zone->heap_capacity = 2 * (count + 1);
    return true;
}

static void heap_put(struct zone *zone, size_t place, struct node *node)
{
    zone->heap[place] = node;
    node->heap_place = (uint32_t)place;
}

/* Puts the node where it belongs, starting from a place that is free. */
static void heap_settle(struct zone *zone, size_t place, struct node *node)
{
    struct node *const *heap = zone->heap;
    for (; place > 1 && heap[place / 2]->expiry > node->expiry; place /= 2)
        heap_put(zone, place, heap[place / 2]);
    for (size_t child; (child = 2 * place) <= zone->heap_count; place = child) {
        if (child < zone->heap_count && heap[child + 1]->expiry < heap[child]->expiry)
            child++;
        if (heap[child]->expiry >= node->expiry)
            break;
        heap_put(zone, place, heap[child]);
    }
    heap_put(zone, place, node);
}

void expiry_place(struct zone *zone, struct node *node)
{
    const size_t place = node->heap_place;
    node->expiry = entries_expiry(node->entries);
    if (node->expiry != CLOCK_NEVER) {
        heap_settle(zone, place != 0 ? place : ++zone->heap_count, node);
    } else if (place != 0) {
        struct node *last = zone->heap[zone->heap_count--];
        node->heap_place = 0;
        if (last != node)
            heap_settle(zone, place, last);
    }
}
