#include "responder/daemon.h"

#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/timerfd.h>

#include "common/cache/format.h"
#include "common/control/control.h"
#include "common/macros.h"
#include "common/resolver/transport.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "common/system/notify.h"
#include "responder/control/arena.h"
#include "responder/host/hook.h"
#include "responder/host/memory.h"
#include "responder/host/monitor.h"
#include "responder/local/server.h"
#include "responder/network/forwarder.h"
#include "responder/publisher.h"

#define LOCK_PATH MANET_RUN_DIR "/lock"
#define STATE_PATH MANET_STATE_DIR "/state"
#define INVENTORY_TRIES 20
/* By then the names are verified, and the libraries have bound the symbols that they use. */
#define START_UP_MS 3000

bool daemon_fail(struct daemon *daemon, const char *format, ...)
{
    const int cause = errno;
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(daemon->error, sizeof daemon->error, format, arguments);
    va_end(arguments);
    const size_t length = strlen(daemon->error);
    snprintf(daemon->error + length, sizeof daemon->error - length, ": %s", strerror(cause));
    return false;
}

static void on_host_changed(void *context)
{
    struct daemon *daemon = context;
    daemon->outdated = true;
}

static void on_retry(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    on_host_changed(argument);
}

static void on_alarm(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct daemon *daemon = argument;

    /* No deadline is negative, so the alarm is set again, which also silences it. */
    daemon->alarm_at = -1;
    mesh_tick(daemon->mesh, clock_now());
}

static const struct settings *current_settings(void *context)
{
    const struct daemon *daemon = context;
    return &daemon->configuration->settings;
}

/* The lock file is not readable, or any user could hold it against us. */
static bool claim_folders(struct daemon *daemon)
{
    if (!file_make_folder(MANET_RUN_DIR, 0755))
        return daemon_fail(daemon, "cannot make %s", MANET_RUN_DIR);
    daemon->lock_fd = open(LOCK_PATH, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (daemon->lock_fd < 0)
        return daemon_fail(daemon, "cannot open %s", LOCK_PATH);
    if (flock(daemon->lock_fd, LOCK_EX | LOCK_NB) != 0) {
        if (errno != EWOULDBLOCK)
            return daemon_fail(daemon, "cannot lock %s", LOCK_PATH);
        snprintf(daemon->error, sizeof daemon->error, "another manetd is already running");
        return false;
    }
    if (!file_make_folder(MANET_STATE_DIR, 0700))
        log_warning("cannot make %s: %s", MANET_STATE_DIR, strerror(errno));
    state_load(&daemon->state, STATE_PATH);
    return true;
}

/* The monitor comes first, so that no change falls between the two. */
static bool look_at_host(struct daemon *daemon)
{
    daemon->monitor = monitor_new(daemon->base, on_host_changed, daemon);
    if (daemon->monitor == NULL)
        return daemon_fail(daemon, "cannot watch the interfaces");
    for (int i = 0; i < INVENTORY_TRIES; i++)
        if (inventory_read(&daemon->inventory))
            return true;
    return daemon_fail(daemon, "cannot list the interfaces");
}

/* libevent's own timers stand still during a suspend; this one counts it, as lifetimes do. */
static bool make_timers(struct daemon *daemon)
{
    daemon->alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);
    if (daemon->alarm_fd >= 0)
        daemon->alarm =
            event_new(daemon->base, daemon->alarm_fd, EV_READ | EV_PERSIST, on_alarm, daemon);
    daemon->retry = evtimer_new(daemon->base, on_retry, daemon);
    if (daemon->alarm == NULL || daemon->retry == NULL || event_add(daemon->alarm, NULL) != 0)
        return daemon_fail(daemon, "cannot make a timer");
    return true;
}

static bool make_parts(struct daemon *daemon)
{
    const struct mesh_host host = engine_host(daemon);
    struct random random;

    if (!random_seed_secret(&random) || !random_seed_secret(&daemon->random))
        return daemon_fail(daemon, "cannot get random numbers");
    daemon->mesh = mesh_new(&host, &random);
    daemon->waiters.mesh = daemon->mesh;
    daemon->control = control_server_new(&(struct control_host){
        .context = daemon,
        .base = daemon->base,
        .waiters = &daemon->waiters,
        .settings = current_settings,
        .describe = daemon_describe,
        .publish = setup_publish,
    });
    daemon->local = local_server_new(daemon->base, &daemon->waiters, &daemon->inventory);
    daemon->forwarder = forwarder_new(daemon->base, &daemon->random, engine_forwarded, daemon);
    daemon->hooks = hooks_new(daemon->base);
    if (daemon->mesh == NULL || daemon->control == NULL || daemon->local == NULL ||
        daemon->forwarder == NULL || daemon->hooks == NULL)
        return daemon_fail(daemon, "cannot start");
    daemon->publisher = publisher_new(CACHE_PATH, daemon->mesh, &daemon->configuration->settings);
    return daemon->publisher != NULL || daemon_fail(daemon, "cannot write %s", CACHE_PATH);
}

static void set_alarm(struct daemon *daemon)
{
    const int64_t deadline = mesh_deadline(daemon->mesh);
    struct itimerspec timer = {0};

    if (deadline == daemon->alarm_at)
        return;
    if (deadline != CLOCK_NEVER) {
        const int64_t delay = MAX_OF(deadline - clock_now(), 0);
        timer.it_value.tv_sec = (time_t)(delay / 1000);
        timer.it_value.tv_nsec = (long)(delay % 1000) * 1000000 + 1; /* 0 would stop the timer */
    }
    timerfd_settime(daemon->alarm_fd, 0, &timer, NULL);
    daemon->alarm_at = deadline;
}

/* Runs before each sleep. The engine's callbacks may not call it again, so they leave work here. */
static void settle(struct daemon *daemon)
{
    while (daemon->outdated)
        setup_refresh(daemon);
    publisher_renew(daemon->publisher);
    set_alarm(daemon);
    watchdog_touch(daemon->watchdog);
    arena_release();
}

bool daemon_start(struct daemon *daemon, struct event_base *base, const char *config_path,
                  struct configuration *configuration)
{
    *daemon = (struct daemon){
        .config_path = config_path,
        .configuration = configuration,
        .managed.state = &daemon->state,
        .base = base,
        .alarm_fd = -1,
        .alarm_at = CLOCK_NEVER,
        .lock_fd = -1,
        .started = clock_now(),
    };
    arena_install();
    if (!claim_folders(daemon) || !look_at_host(daemon) || !make_timers(daemon) ||
        !make_parts(daemon) || !setup_apply(daemon))
        return false;
    settle(daemon);
    /* These come last: to a client, they mean that the daemon is ready. */
    if (!local_server_open_socket(daemon->local, RESOLVER_SOCKET_PATH))
        return daemon_fail(daemon, "cannot open %s", RESOLVER_SOCKET_PATH);
    if (!control_server_open(daemon->control, CONTROL_PATH))
        return daemon_fail(daemon, "cannot open %s", CONTROL_PATH);
    if (daemon->survey.link_count == 0)
        log_info("no mesh interface is up; waiting for one");
    daemon->watchdog = watchdog_start(base);
    return true;
}

bool daemon_run(struct daemon *daemon)
{
    bool starting = true;

    while (!daemon->stopping) {
        if (event_base_loop(daemon->base, EVLOOP_ONCE) != 0)
            return daemon_fail(daemon, "the event loop failed");
        settle(daemon);
        if (starting && clock_now() - daemon->started >= START_UP_MS) {
            memory_release_code();
            starting = false;
        }
    }
    return true;
}

void daemon_stop(struct daemon *daemon)
{
    daemon->stopping = true;
    /* Clients go first, as the engine takes no cancellation after its goodbye. */
    local_server_free(daemon->local);
    control_server_free(daemon->control);
    /* There is a radio once the engine has started. */
    if (daemon->radio != NULL)
        mesh_stop(daemon->mesh, clock_now());
    if (daemon->mesh != NULL)
        mesh_free(daemon->mesh);
    publisher_free(daemon->publisher);
    radio_free(daemon->radio);
    forwarder_free(daemon->forwarder);
    hooks_free(daemon->hooks);
    monitor_free(daemon->monitor);
    watchdog_stop(daemon->watchdog);
    events_release(daemon->retry);
    events_release(daemon->alarm);
    inventory_free(&daemon->inventory);
    configuration_free(daemon->configuration);
    file_close(daemon->alarm_fd);
    file_close(daemon->lock_fd);
}
