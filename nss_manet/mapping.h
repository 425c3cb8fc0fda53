/*
 * Reading the cache file takes four system calls. A thread that looks up many names therefore asks
 * the daemon for a sealed copy of the file, maps it, and from then on needs none. The daemon
 * writes every change to both.
 */
#ifndef MANET_NSS_MANET_MAPPING_H
#define MANET_NSS_MANET_MAPPING_H

#include "common/cache/reader.h"

/* It starts as all zeros. */
struct mapping {
    struct cache_reader reader;
    void *bytes; /* NULL while nothing is mapped */
    size_t size;
    uint32_t file_reads; /* since the last attempt to get a copy */
    int64_t not_before;  /* the earliest time for the next attempt */
};

/* Returns a reader of the current copy, or NULL if the caller must read the file. */
const struct cache_reader *mapping_reader(struct mapping *mapping, int64_t now);
void mapping_drop(struct mapping *mapping);

#endif
