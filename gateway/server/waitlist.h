/* The clients that wait for a name to appear (SETAAL). It does no I/O and reads no clock. */
#ifndef MANET_GATEWAY_SERVER_WAITLIST_H
#define MANET_GATEWAY_SERVER_WAITLIST_H

#include "common/hashmap.h"
#include "gateway/authority.h"
#include "gateway/support/quota.h"

enum {
    WAITLIST_MOST = 16384,
    WAITLIST_MOST_A_SOURCE = 1024,
    WAITLIST_MOST_A_NAME = 1024,
};

struct waiter {
    struct hashmap_link link;
    struct waiter *older;
    struct waiter *newer;
    struct inquiry inquiry;
    struct answer_sink sink;
    int64_t expires;
    int64_t polled; /* when the mesh was last asked on its behalf; the caller's to set */
};

struct waitlist {
    struct hashmap table;
    struct waiter *oldest;
    struct waiter *newest;
    struct quota quota;
};

bool waitlist_init(struct waitlist *list, uint64_t seed);
/* Ends every wait. */
void waitlist_release(struct waitlist *list);

/* Adds or renews a wait. Returns false at a limit, and the caller then keeps the sink. */
bool waitlist_add(struct waitlist *list, const struct inquiry *inquiry, struct answer_sink sink,
                  int64_t now);
/* Ends the wait that the inquiry repeats, if there is one. */
void waitlist_cancel(struct waitlist *list, const struct inquiry *inquiry);
/* The waiter for this name that follows `after`, the first if that is NULL, or NULL. */
struct waiter *waitlist_find(const struct waitlist *list, const uint8_t *name,
                             const struct waiter *after);
/* Frees the waiter, and gives its sink the last message, which may be NULL. */
void waitlist_finish(struct waitlist *list, struct waiter *waiter, const uint8_t *message,
                     size_t size);
void waitlist_expire(struct waitlist *list, int64_t now);

#endif
