/* Readiness and watchdog messages for systemd (sd_notify(3)). Without systemd, nothing happens. */
#ifndef MANET_COMMON_SYSTEM_NOTIFY_H
#define MANET_COMMON_SYSTEM_NOTIFY_H

struct event_base;
struct watchdog;

/* Sends a state such as "READY=1" or "STOPPING=1". Never blocks. */
void notify_send(const char *state);

/* Feeds the watchdog from the event loop. Returns NULL if none is asked for. */
struct watchdog *watchdog_start(struct event_base *base);

/*
 * Feeds it early if it is due soon. A daemon that calls this whenever it is
 * awake anyway is never woken just for the watchdog. Accepts NULL.
 */
void watchdog_touch(struct watchdog *watchdog);

/* Accepts NULL. */
void watchdog_stop(struct watchdog *watchdog);

#endif
