/*
 * Decides which names our devices and DNS-SD instances hold. They are too many to probe, so we go
 * by the directory, or by one collection for all of them where that may lack nodes.
 *
 * A node always wins. Of two entries with one name the holder keeps it, and if both hold it, the
 * lower stamp wins. A device with the same identity and other addresses has moved: there the higher
 * stamp wins, and a lease that was just granted outbids any (as RFC 7432 does for MACs).
 */
#ifndef MANET_RESPONDER_MESH_CONFLICT_PROXY_H
#define MANET_RESPONDER_MESH_CONFLICT_PROXY_H

#include "responder/mesh/directory/collection.h"
#include "responder/mesh/directory/pages.h"
#include "responder/mesh/directory/replicas.h"

struct proxy {
    struct context *context;
    const struct interfaces *interfaces;
    const struct zone *zone;
    const struct members *members;
    const struct replicas *replicas;
    struct collections *collections;
    struct pages *pages;

    int64_t due;
    int64_t doubted_at; /* a collection is needed that starts no earlier; or 0 */
    bool stale;
    bool was_sure;
    bool was_alone;
    bool awaits_pages; /* one of them may hold a name that we want */
};

/* The directory's holders of the name with this key have changed. */
void proxy_touch(struct proxy *proxy, uint64_t key);
/* A node probes for the name, so it wants it. */
void proxy_yield(struct proxy *proxy, const uint8_t *name);
/* Another node has answered for the name. */
void proxy_suspect(struct proxy *proxy, const uint8_t *name);
/* Does nothing unless something has changed or is due. */
void proxy_review(struct proxy *proxy);

#endif
