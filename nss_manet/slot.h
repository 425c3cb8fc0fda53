/*
 * What a thread keeps from one lookup to the next. It is not thread-local storage, which crashes a
 * statically linked program when it loads the module. Nobody ever waits for a slot, so neither a
 * fork nor a signal can cause a deadlock.
 */
#ifndef MANET_NSS_MANET_SLOT_H
#define MANET_NSS_MANET_SLOT_H

#include <stdatomic.h>

#include "common/resolver/view.h"
#include "nss_manet/lookup.h"
#include "nss_manet/mapping.h"

/* The result of the thread's last query, which may serve the next call of the same lookup. */
struct last_query {
    int64_t usable_until;
    bool served_last_call;
    bool buffer_too_small; /* glibc will repeat the call */
    int family;
    enum outcome outcome;
    uint8_t name[NAME_SIZE];
    struct cache_entry entry;
};

/* The host that the thread found last. It names its addresses where nothing else does. */
struct last_host {
    uint8_t name[NAME_SIZE];  /* the root if there is none */
    struct cache_entry entry; /* expired, unless a query found the host */
};

struct slot {
    atomic_bool busy;
    bool kept; /* else it is freed after this lookup */
    struct mapping mapping;
    struct last_query last_query;
    struct last_host last_host;
    int64_t view_until;
    struct view view;
};

/* Gives the one that this thread had last, if it can. NULL if all are busy and memory is short. */
struct slot *slot_take(void);
void slot_release(struct slot *slot);

#endif
