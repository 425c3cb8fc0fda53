#include "responder/mesh/directory/roster.h"

#include <stdlib.h>
#include <string.h>

size_t roster_position(const struct roster *roster, uint64_t id)
{
    size_t low = 0;
    for (size_t high = roster->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (roster->entries[middle].id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

uint32_t roster_version(const struct roster *roster, uint64_t id)
{
    const size_t at = roster_position(roster, id);
    return at < roster->count && roster->entries[at].id == id ? roster->entries[at].version
                                                              : VERSION_REMOVED;
}

bool roster_put(struct roster *roster, uint64_t id, uint32_t version)
{
    const size_t at = roster_position(roster, id);
    if (at < roster->count && roster->entries[at].id == id) {
        roster->digest ^= roster_term(id, roster->entries[at].version);
    } else {
        if (roster->count == roster->capacity) {
            const size_t capacity = roster->capacity + roster->capacity / 2 + 2;
            struct roster_entry *entries = realloc(roster->entries, capacity * sizeof *entries);
            if (entries == NULL)
                return false;
            roster->entries = entries;
            roster->capacity = capacity;
        }
        memmove(roster->entries + at + 1, roster->entries + at,
                (roster->count++ - at) * sizeof *roster->entries);
    }
    roster->entries[at] = (struct roster_entry){id, version};
    roster->digest ^= roster_term(id, version);
    return true;
}

void roster_erase(struct roster *roster, size_t first, size_t count)
{
    if (count == roster->count) {
        roster_free(roster);
        return;
    }
    for (size_t i = first; i < first + count; i++)
        roster->digest ^= roster_term(roster->entries[i].id, roster->entries[i].version);
    roster->count -= count;
    memmove(roster->entries + first, roster->entries + first + count,
            (roster->count - first) * sizeof *roster->entries);
}

void roster_free(struct roster *roster)
{
    free(roster->entries);
    *roster = (struct roster){0};
}
