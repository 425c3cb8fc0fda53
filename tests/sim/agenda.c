#include "tests/sim/agenda.h"

#include <stdio.h>
#include <stdlib.h>

void *must(void *allocated)
{
    if (allocated == NULL) {
        fputs("out of memory\n", stderr);
        abort();
    }
    return allocated;
}

static bool earlier(const struct occurrence *a, const struct occurrence *b)
{
    return a->time != b->time ? a->time < b->time : a->sequence < b->sequence;
}

void agenda_add(struct agenda *agenda, struct occurrence occurrence)
{
    if (agenda->count == agenda->capacity) {
        agenda->capacity = 2 * agenda->capacity + 64;
        agenda->heap = must(realloc(agenda->heap, agenda->capacity * sizeof *agenda->heap));
    }
    occurrence.sequence = agenda->sequence++;
    size_t at = agenda->count++;
    for (; at > 0 && earlier(&occurrence, &agenda->heap[(at - 1) / 2]); at = (at - 1) / 2)
        agenda->heap[at] = agenda->heap[(at - 1) / 2];
    agenda->heap[at] = occurrence;
}

bool agenda_take(struct agenda *agenda, int64_t end, struct occurrence *occurrence)
{
    struct occurrence *heap = agenda->heap;
    if (agenda->count == 0 || heap[0].time > end)
        return false;
    *occurrence = heap[0];
    const struct occurrence last = heap[--agenda->count];
    size_t at = 0;
    for (size_t child = 1; child < agenda->count; at = child, child = 2 * at + 1) {
        child += child + 1 < agenda->count && earlier(&heap[child + 1], &heap[child]);
        if (!earlier(&heap[child], &last))
            break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return true;
}

void agenda_free(struct agenda *agenda)
{
    for (size_t i = 0; i < agenda->count; i++)
        free(agenda->heap[i].data);
    free(agenda->heap);
}
