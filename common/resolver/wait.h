/* The resolver counts in microseconds, because a neighbour answers within a millisecond. */
#ifndef MANET_COMMON_RESOLVER_WAIT_H
#define MANET_COMMON_RESOLVER_WAIT_H

#include <poll.h>
#include <stdint.h>
#include <time.h>

#define MILLISECOND INT64_C(1000)

static inline int64_t microseconds_now(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

/* Works like poll(). A negative time counts as none. */
static inline int wait_for(struct pollfd *watches, nfds_t count, int64_t microseconds)
{
    const int64_t left = microseconds > 0 ? microseconds : 0;
    const struct timespec span = {.tv_sec = (time_t)(left / 1000000),
                                  .tv_nsec = (long)(left % 1000000 * 1000)};
    return ppoll(watches, count, &span, NULL);
}

#endif
