/*
 * Writes the cache file. The entries are kept nowhere else: the file takes about 300 bytes for a
 * node with four names, and 64 MiB at most. A reader never misses a name because that name, or
 * another, is being written.
 */
#ifndef MANET_RESPONDER_CACHE_WRITER_H
#define MANET_RESPONDER_CACHE_WRITER_H

#include "common/cache/format.h"

struct cache_writer;

/*
 * Replaces the file at `path` with an empty one. If that fails, the old file is removed, and
 * cache_writer_mend() tries again. Returns NULL only if there is no memory or no random source.
 */
struct cache_writer *cache_writer_open(const char *path, const struct policy *policy, int64_t now);
/* Withdraws every entry. The policy stays, so that a keyed node's lookups still fail closed. */
void cache_writer_close(struct cache_writer *writer);

/* Rewrites the header. Leased entries and `one_try` hold until `lease`, which may move back. */
void cache_writer_publish(struct cache_writer *writer, const struct policy *policy, int64_t lease,
                          int64_t now);
/*
 * Sets the entry of a host name or a reverse name. Fails, with errno, if the file is damaged or
 * cannot grow. The name is then not in the file, and readers ask for it.
 */
bool cache_writer_put(struct cache_writer *writer, const uint8_t *name,
                      const struct cache_entry *entry, int64_t now);
void cache_writer_remove(struct cache_writer *writer, const uint8_t *name, int64_t now);

/*
 * Looks for signs that the file was removed, cut or overwritten, and checks a few more of its
 * buckets, all in about 10 us. Returns true if it has started a new, empty file, into which the
 * caller must put every entry again.
 */
bool cache_writer_mend(struct cache_writer *writer, int64_t now);
/* The errno value that says why there is no usable file, or 0 if there is one. */
int cache_writer_error(const struct cache_writer *writer);

/*
 * Sends a read-only descriptor of the file's sealed copy over a UNIX socket, if it can. The copy is
 * made when it is first asked for, and follows every change until the file is replaced.
 */
void cache_writer_share(struct cache_writer *writer, int socket);

#endif
