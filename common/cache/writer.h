/*
 * Writes the cache file. The writer keeps no copy of the entries and maps nothing: the file is all
 * the memory that they take, about 300 bytes for a node with four names, and 64 MiB at most.
 * Readers never miss a name because it, or another, is being written.
 */
#ifndef MANET_COMMON_CACHE_WRITER_H
#define MANET_COMMON_CACHE_WRITER_H

#include "common/cache/format.h"

struct cache_writer;

/* Replaces the file at `path` (CACHE_PATH) with an empty one. NULL, with errno, on failure. */
struct cache_writer *cache_writer_open(const char *path, const struct policy *policy, int64_t now);
/* Withdraws every entry. The policy stays, so that a keyed node's lookups still fail closed. */
void cache_writer_close(struct cache_writer *writer);

/* One small write. Leased entries and `one_try` hold until `lease`, which may also move back. */
void cache_writer_publish(struct cache_writer *writer, const struct policy *policy, int64_t lease,
                          int64_t now);
/*
 * Sets the entry of a host name or a reverse name. False, with errno, if the file is damaged or
 * cannot grow: the name is then not in it, and readers ask for it.
 */
bool cache_writer_put(struct cache_writer *writer, const uint8_t *name,
                      const struct cache_entry *entry, int64_t now);
void cache_writer_remove(struct cache_writer *writer, const uint8_t *name, int64_t now);
/*
 * Looks for signs that the file was removed, cut or overwritten, and checks a few more of its
 * buckets; about 10 us, so call it whenever the lease is renewed or a client asks. True if it had
 * to start a new, empty file: put every entry again.
 */
bool cache_writer_mend(struct cache_writer *writer, int64_t now);

#endif
