/* The bytes of one hosts file or lease file, as people and servers write them. */
#ifndef MANET_RESPONDER_DEVICES_PARSE_H
#define MANET_RESPONDER_DEVICES_PARSE_H

#include "responder/devices/formats.h"

/* A writer may pause for this long in the middle of a file. */
#define PARSE_PAUSE_MS 1500
/* The same in the middle of a lease, where it is certain that the file goes on. */
#define PARSE_LONG_PAUSE_MS 10000
#define PARSE_MOST_SIZE (8 * 1024 * 1024)

struct parse_job {
    struct entries *entries;
    uint32_t first_sequence; /* the number of each line is added to it */
    int64_t age_ms;          /* since the file last changed */
    void (*bad_line)(void *context, unsigned line, const char *word, const char *fault);
    void *context;
};

struct parse_result {
    enum format format;
    int64_t wait_ms; /* if not 0, the last line may be incomplete, and is left out for so long */
};

/* Adds the file's entries. It overwrites `bytes`, which must have room for one more. */
struct parse_result parse_host_file(const struct parse_job *job, char *bytes, size_t size);

#endif
