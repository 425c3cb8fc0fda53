/* Times are int64_t milliseconds on CLOCK_BOOTTIME, which never steps and counts a suspend. */
#ifndef MANET_COMMON_CLOCK_H
#define MANET_COMMON_CLOCK_H

#include <stdint.h>
#include <time.h>

#define CLOCK_NEVER INT64_MAX

static inline int64_t clock_now(void)
{
    struct timespec now = {0};
    clock_gettime(CLOCK_BOOTTIME, &now);
    return (int64_t)now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

#endif
