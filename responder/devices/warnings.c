#include "responder/devices/warnings.h"

#include <string.h>

#include "common/hash.h"

static uint64_t hash_text(uint64_t seed, const char *text)
{
    return hash_bytes(seed, text, strlen(text));
}

bool warnings_is_new(struct warnings *warnings, const char *path, const char *word,
                     const char *fault)
{
    const uint64_t key = hash_text(hash_text(hash_text(0, path), word), fault);
    size_t at = 0;

    /* Two lines with the same fault take a place each. */
    while (at < warnings->count && (warnings->keys[at] != key || warnings->seen[at]))
        at++;
    if (at == WARNINGS_MOST)
        return false;
    const bool is_new = at == warnings->count;
    warnings->count += is_new;
    warnings->keys[at] = key;
    warnings->seen[at] = true;
    return is_new;
}

void warnings_finish(struct warnings *warnings, bool whole)
{
    size_t kept = 0;

    for (size_t i = 0; i < warnings->count; i++)
        if (warnings->seen[i] || !whole)
            warnings->keys[kept++] = warnings->keys[i];
    warnings->count = kept;
    memset(warnings->seen, 0, sizeof warnings->seen);
}
