/* Small conveniences around libevent. */
#ifndef MANET_COMMON_SYSTEM_EVENTS_H
#define MANET_COMMON_SYSTEM_EVENTS_H

#include <event2/event.h>
#include <stdint.h>

/* event_free() that accepts NULL. */
static inline void events_release(struct event *event)
{
    if (event != NULL)
        event_free(event);
}

/* Makes a timer fire after `delay_ms`, which is not negative, whether or not it was running. */
static inline void events_schedule(struct event *timer, int64_t delay_ms)
{
    struct timeval delay = {
        .tv_sec = (time_t)(delay_ms / 1000),
        .tv_usec = (suseconds_t)(delay_ms % 1000 * 1000),
    };
    event_add(timer, &delay);
}

#endif
