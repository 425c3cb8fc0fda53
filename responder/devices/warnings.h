/* Remembers which faults in the files have been logged, so that a new reading repeats none. */
#ifndef MANET_RESPONDER_DEVICES_WARNINGS_H
#define MANET_RESPONDER_DEVICES_WARNINGS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Further faults are not logged. */
#define WARNINGS_MOST 256

/* All zero is an empty set. */
struct warnings {
    uint64_t keys[WARNINGS_MOST];
    bool seen[WARNINGS_MOST]; /* in the reading that is under way */
    size_t count;
};

/* The line's number is left out, because a server moves its lines about. */
bool warnings_is_new(struct warnings *warnings, const char *path, const char *word,
                     const char *fault);
/* Ends a reading. If that found the files whole, the faults that it did not meet are forgotten. */
void warnings_finish(struct warnings *warnings, bool whole);

#endif
