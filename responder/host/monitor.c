#include "responder/host/monitor.h"

#include <errno.h>
#include <fcntl.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <sys/utsname.h>

#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"

#define HOST_NAME_PATH "/proc/sys/kernel/hostname"
#define MESSAGES_PER_TURN 256

struct monitor {
    void (*changed)(void *context);
    void *context;
    struct mnl_socket *netlink;
    struct event *netlink_event;
    int host_name;
    struct event *host_name_event;
    struct utsname system; /* as last seen */
};

/* The messages are not parsed, because a fresh inventory is right even if some were lost. */
static void on_netlink(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    const struct monitor *monitor = argument;
    char ignored = 0;

    for (int i = 0; i < MESSAGES_PER_TURN; i++)
        if (recv(fd, &ignored, sizeof ignored, 0) < 0)
            break;
    monitor->changed(monitor->context);
}

static void on_host_name(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct monitor *monitor = argument;
    struct utsname system;

    /* The kernel also wakes us for the host name of every container. */
    if (uname(&system) != 0 || strcmp(system.nodename, monitor->system.nodename) == 0)
        return;
    monitor->system = system;
    monitor->changed(monitor->context);
}

static bool watch_netlink(struct monitor *monitor, struct event_base *base)
{
    const unsigned groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV6_IFADDR;

    monitor->netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (monitor->netlink == NULL ||
        mnl_socket_bind(monitor->netlink, groups, MNL_SOCKET_AUTOPID) != 0)
        return false;
    monitor->netlink_event = event_new(base, mnl_socket_get_fd(monitor->netlink),
                                       EV_READ | EV_PERSIST, on_netlink, monitor);
    return monitor->netlink_event != NULL && event_add(monitor->netlink_event, NULL) == 0;
}

/* The file is always readable, but has an edge at each sethostname(). */
static bool watch_host_name(struct monitor *monitor, struct event_base *base)
{
    if ((event_base_get_features(base) & EV_FEATURE_ET) == 0) {
        errno = ENOTSUP;
        return false;
    }
    uname(&monitor->system);
    monitor->host_name = open(HOST_NAME_PATH, O_RDONLY | O_CLOEXEC);
    if (monitor->host_name < 0)
        return false;
    monitor->host_name_event =
        event_new(base, monitor->host_name, EV_READ | EV_ET | EV_PERSIST, on_host_name, monitor);
    return monitor->host_name_event != NULL && event_add(monitor->host_name_event, NULL) == 0;
}

struct monitor *monitor_new(struct event_base *base, void (*changed)(void *context), void *context)
{
    struct monitor *monitor = malloc(sizeof *monitor);
    if (monitor == NULL)
        return NULL;
    *monitor = (struct monitor){.changed = changed, .context = context, .host_name = -1};
    if (!watch_netlink(monitor, base)) {
        monitor_free(monitor);
        return NULL;
    }
    if (!watch_host_name(monitor, base))
        log_warning("cannot watch %s: %s; a new host name needs a reload", HOST_NAME_PATH,
                    strerror(errno));
    return monitor;
}

void monitor_free(struct monitor *monitor)
{
    if (monitor == NULL)
        return;
    const int saved = errno;
    events_release(monitor->netlink_event);
    events_release(monitor->host_name_event);
    if (monitor->netlink != NULL)
        mnl_socket_close(monitor->netlink);
    file_close(monitor->host_name);
    free(monitor);
    errno = saved;
}
