#include "common/system/notify.h"

#include <stddef.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/system/events.h"
#include "common/system/socket.h"

struct watchdog {
    struct event *timer;
    int64_t limit_ms;
    int64_t fed_at;
};

void notify_send(const char *state)
{
    const char *path = getenv("NOTIFY_SOCKET");
    struct sockaddr_un address;
    if (path == NULL || (path[0] != '/' && path[0] != '@') || !socket_unix_address(&address, path))
        return;
    if (path[0] == '@')
        address.sun_path[0] = '\0';
    int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return;
    sendto(fd, state, strlen(state), MSG_DONTWAIT | MSG_NOSIGNAL, (const struct sockaddr *)&address,
           (socklen_t)(offsetof(struct sockaddr_un, sun_path) + strlen(path)));
    close(fd);
}

static int64_t environment_number(const char *name, int64_t absent)
{
    const char *text = getenv(name);
    return text == NULL ? absent : strtoll(text, NULL, 10);
}

static void watchdog_feed(struct watchdog *watchdog)
{
    notify_send("WATCHDOG=1");
    watchdog->fed_at = clock_now();
    events_schedule(watchdog->timer, watchdog->limit_ms / 2);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    watchdog_feed(argument);
}

struct watchdog *watchdog_start(struct event_base *base)
{
    int64_t self = (int64_t)getpid();
    int64_t limit_ms = environment_number("WATCHDOG_USEC", 0) / 1000;
    if (limit_ms < 2 || environment_number("WATCHDOG_PID", self) != self)
        return NULL;
    struct watchdog *watchdog = calloc(1, sizeof *watchdog);
    if (watchdog == NULL)
        return NULL;
    watchdog->limit_ms = limit_ms;
    watchdog->timer = evtimer_new(base, on_timer, watchdog);
    if (watchdog->timer == NULL) {
        free(watchdog);
        return NULL;
    }
    watchdog_feed(watchdog);
    return watchdog;
}

void watchdog_touch(struct watchdog *watchdog)
{
    if (watchdog != NULL && clock_now() - watchdog->fed_at >= watchdog->limit_ms / 4)
        watchdog_feed(watchdog);
}

void watchdog_stop(struct watchdog *watchdog)
{
    if (watchdog != NULL) {
        event_free(watchdog->timer);
        free(watchdog);
    }
}
