/* One instant on both clocks, in milliseconds. Only the wall clock means anything after a reboot.
 */
#ifndef MANET_GATEWAY_SUPPORT_MOMENT_H
#define MANET_GATEWAY_SUPPORT_MOMENT_H

#include "common/clock.h"

struct moment {
    int64_t boot;
    int64_t wall;
};

static inline struct moment moment_now(void)
{
    struct timespec wall = {0};
    clock_gettime(CLOCK_REALTIME, &wall);
    return (struct moment){.boot = clock_now(),
                           .wall = (int64_t)wall.tv_sec * 1000 + wall.tv_nsec / 1000000};
}

#endif
