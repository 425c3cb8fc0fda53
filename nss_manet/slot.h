/*
 * What a thread remembers from one lookup to the next. This is not thread-local storage, which
 * crashes statically linked programs when they load the module. Nobody ever waits for a slot, so
 * neither a fork nor a signal can cause a deadlock.
 */
#ifndef MANET_NSS_MANET_SLOT_H
#define MANET_NSS_MANET_SLOT_H

#include "common/resolver/view.h"
#include "nss_manet/lookup.h"

/* The last lookup that was ours. */
struct memo {
    uint8_t name[NAME_SIZE]; /* in lower case; the root if there was none */
    int family;
    enum outcome outcome;
    struct cache_entry entry;
    int64_t read_at;      /* when the entry came from the cache file; -1 if it did not */
    int64_t sequel_until; /* so long, it also answers one lookup of the other family */
    bool unfinished;      /* the caller's buffer was too small, so the same call comes again */
};

struct slot {
    struct view view;
    int64_t view_until;
    struct memo memo;
};

/* The one that this thread had last, if it can. NULL if all are busy and memory is short. */
struct slot *slot_take(void);
void slot_release(struct slot *slot);

#endif
