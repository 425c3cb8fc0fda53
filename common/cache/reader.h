/*
 * Reads the cache file, with no lock and no write. It uses pread() and no mapping: a mapped file
 * that someone truncates raises SIGBUS, which a library cannot catch for its caller. A reader lasts
 * for one lookup, so it always has the writer's current file, and no descriptor stays open.
 */
#ifndef MANET_COMMON_CACHE_READER_H
#define MANET_COMMON_CACHE_READER_H

#include "common/cache/format.h"

struct cache_reader {
    int fd;
    struct cache_header header;
};

/*
 * False, with nothing to close and `policy` undefined, if the file is absent, damaged or of another
 * version. `policy` may be NULL.
 */
bool cache_reader_open(struct cache_reader *reader, const char *path, struct policy *policy);
void cache_reader_close(struct cache_reader *reader);
/* Whether the process that wrote the file still has it open. It may be hung all the same. */
bool cache_reader_has_writer(const struct cache_reader *reader);
/* False unless the entry is there and holds at `now`. A leased one expires with the lease. */
bool cache_reader_find(const struct cache_reader *reader, const struct cache_key *key, int64_t now,
                       struct cache_entry *entry);

#endif
