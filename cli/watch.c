#include "cli/watch.h"

#include "cli/daemon.h"
#include "cli/signals.h"
#include "common/clock.h"
#include "common/macros.h"

#define RECONNECT_MS 250

static bool goes_on(const struct watch *watch)
{
    return !signals_stopping() && !watch->ended;
}

/* Waits until a refresh is due. Returns false if the daemon has gone, or the watch ends. */
static bool await_change(struct watch *watch, struct control_client *events)
{
    int64_t due = MAX_OF(watch->earliest, watch->latest);
    while (goes_on(watch)) {
        json_t *body = NULL;
        const enum control_reply kind = control_receive(events, 0, &body);
        json_decref(body);
        if (kind == CONTROL_CLOSED || kind == CONTROL_BROKEN)
            return false;
        if (kind == CONTROL_EVENT)
            due = watch->earliest;
        if (kind != CONTROL_TIMEOUT)
            continue;
        if (clock_now() >= due)
            return true;
        signals_wait(control_descriptor(events), due);
        if (signals_take_resize() && watch->resized != NULL)
            watch->resized(watch->context);
    }
    return false;
}

/*
 * Watches until the connection ends, and tells whether any refresh worked. It has subscribed before
 * it lists, so it misses no change.
 */
static bool follow(struct watch *watch, struct control_client *events)
{
    for (bool worked = false;; worked = true) {
        const int64_t began = clock_now();
        watch->earliest = began;
        watch->latest = CLOCK_NEVER;
        if (!watch->refresh(watch->context))
            return worked;
        /* Pausing for as long as that took keeps a large directory from tying manetd up. */
        watch->earliest = MAX_OF(watch->earliest, 2 * clock_now() - began);
        if (!await_change(watch, events))
            return true;
    }
}

enum cli_status watch_run(struct watch *watch)
{
    struct reply events;
    if (!daemon_ask(&events, "watch", NULL, DAEMON_QUICK_MS))
        return reply_finish(&events);

    signals_catch();
    for (bool is_lost = false;;) {
        if (events.result != NULL && follow(watch, events.client))
            is_lost = false;
        reply_free(&events);
        if (!goes_on(watch))
            return CLI_DONE;
        if (!is_lost)
            watch->lost(watch->context);
        is_lost = true;
        signals_wait(-1, clock_now() + RECONNECT_MS);
        daemon_ask(&events, "watch", NULL, DAEMON_QUICK_MS);
    }
}
