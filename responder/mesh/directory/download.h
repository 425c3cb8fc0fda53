/*
 * The pages that a replica's source offers and that we still lack. They can be a hundred times the
 * rest of the directory, so nobody pushes them. We ask for a few at a time, and pause in between
 * for a time that grows with the link's round trip, which leaves the channel to others.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_DOWNLOAD_H
#define MANET_RESPONDER_MESH_DIRECTORY_DOWNLOAD_H

#include "responder/mesh/directory/version_vector.h"

#define DOWNLOAD_WINDOW 4

struct download {
    struct version_vector missing;
    int64_t want_at; /* counts only while something is missing */
    uint8_t tries;   /* since a page last came */
};

/* What turns the digest term that `held` has for missing page `index` into that of its source. */
uint32_t download_term(const struct download *download, const struct version_vector *held,
                       size_t index);
bool download_add(struct download *download, struct context *context, uint64_t id,
                  uint32_t version);
/* Forgets the pages from `first` to `last`, and returns how many there were. */
size_t download_drop(struct download *download, uint64_t first, uint64_t last);
/* A page that we asked for has come. */
void download_progress(struct download *download, struct context *context, size_t neighbours);
/* Chooses the IDs for the next want, which gets `timeout` for its reply. Returns their count. */
size_t download_next(struct download *download, struct context *context, int64_t timeout,
                     uint64_t ids[DOWNLOAD_WINDOW]);

static inline int64_t download_due(const struct download *download)
{
    return download->missing.count > 0 ? download->want_at : CLOCK_NEVER;
}

#endif
