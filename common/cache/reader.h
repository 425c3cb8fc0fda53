/*
 * Reads the cache file, or a mapped copy of it, without any lock. The file itself is never mapped:
 * if someone cut it short, that would raise SIGBUS, which a library cannot catch for its caller.
 */
#ifndef MANET_COMMON_CACHE_READER_H
#define MANET_COMMON_CACHE_READER_H

#include "common/cache/format.h"

struct cache_reader {
    int fd;                /* -1 for a reader of memory */
    const uint8_t *memory; /* NULL for a reader of a file */
    size_t memory_size;
    uint64_t header_checksum;
    struct cache_header header;
};

/*
 * Fails if the file is absent, damaged or of another version. There is then nothing to close, and
 * `policy` is undefined. `policy` may be NULL. The daemon replaces the file as it grows, so open
 * it anew for each lookup.
 */
bool cache_reader_open(struct cache_reader *reader, const char *path, struct policy *policy);
void cache_reader_close(struct cache_reader *reader);
/* Tells whether the process that wrote the file still has it open. It may be hung all the same. */
bool cache_reader_has_writer(const struct cache_reader *reader);

/* Reads memory that another process may be writing to. Such a reader needs no closing. */
bool cache_reader_open_memory(struct cache_reader *reader, const void *memory, size_t size);
/* Takes in a change to the header in memory. Fails once the writer has given this copy up. */
bool cache_reader_update(struct cache_reader *reader);

/* Fails unless the entry is there and holds at `now`. A leased one expires with the lease. */
bool cache_reader_find(const struct cache_reader *reader, const struct cache_key *key, int64_t now,
                       struct cache_entry *entry);

#endif
