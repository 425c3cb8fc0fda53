#include "responder/devices/entries.h"

#include <stdlib.h>

#include "common/macros.h"

#define FIRST_CAPACITY 64
#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

void entries_add(struct entries *entries, const struct entry *entry)
{
    if (entries->count == entries->capacity) {
        const size_t capacity = MAX_OF(2 * entries->capacity, FIRST_CAPACITY);
        struct entry *grown =
            capacity <= ENTRIES_MOST ? realloc(entries->items, capacity * sizeof *grown) : NULL;
        if (grown == NULL) {
            entries->overflowed = true;
            return;
        }
        entries->items = grown;
        entries->capacity = capacity;
    }
    entries->items[entries->count++] = *entry;
}

static int compare_rows(const void *first, const void *second)
{
    const struct entry *a = first;
    const struct entry *b = second;
    const int order = memcmp(&a->address, &b->address, sizeof a->address);
    return order != 0 ? order : COMPARE(a->sequence, b->sequence);
}

void entries_replay(struct entries *entries, size_t first)
{
    struct entry *items = entries->items;
    const size_t end = entries->count;

    if (first == end)
        return;
    qsort(items + first, end - first, sizeof *items, compare_rows);
    entries->count = first;
    for (size_t i = first; i < end; i++) {
        const bool outdated =
            i + 1 < end && address_equal(&items[i].address, &items[i + 1].address);
        if (!outdated && items[i].label[0] != 0)
            items[entries->count++] = items[i];
    }
}

static int compare_entries(const void *first, const void *second)
{
    const struct entry *a = first;
    const struct entry *b = second;
    int order = strcmp((const char *)a->label, (const char *)b->label);

    if (order == 0)
        order = COMPARE(a->address.size, b->address.size);
    if (order == 0)
        order = COMPARE(a->identity, b->identity);
    /* A renewal must not change the order of a client's IPv6 addresses. */
    if (order == 0 && a->address.size == 4)
        order = COMPARE(b->expires, a->expires);
    return order != 0 ? order : memcmp(a->address.bytes, b->address.bytes, a->address.size);
}

void entries_sort(struct entries *entries)
{
    if (entries->count > 0)
        qsort(entries->items, entries->count, sizeof *entries->items, compare_entries);
}

void entries_free(struct entries *entries)
{
    free(entries->items);
    *entries = (struct entries){0};
}
