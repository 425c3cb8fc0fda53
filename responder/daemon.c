#include "responder/daemon.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <unistd.h>

#include "common/cache/format.h"
#include "common/control/record.h"
#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/log.h"
#include "common/system/notify.h"
#include "responder/control/commands.h"
#include "responder/describe.h"
#include "responder/host/privileges.h"
#include "responder/rundir.h"

/* Its members may run the privileged control commands. */
#define CONTROL_GROUP "manet"

static const int handled_signals[] = {SIGHUP, SIGINT, SIGTERM};

struct daemon {
    const char *config_path; /* NULL for the default */
    /* A reload reads into the one that is not in force. */
    struct configuration configurations[2];
    struct configuration *configuration;
    char reload_error[ERROR_SIZE]; /* why the last reload was refused, or "" */
    int64_t started;
    bool stopping;

    struct event_base *base;
    struct event *signals[COUNT_OF(handled_signals)];
    struct event *renewal; /* wakes the loop for publisher_renew() */
    struct rundir *rundir;
    struct node *node;
    struct publisher *publisher;
    struct local_server *local;
    struct control_server *control;
    struct commands commands;
    struct watchdog *watchdog;
    struct waiters waiters;
};

static void on_configured(void *context, const struct settings *settings)
{
    const struct daemon *daemon = context;
    publisher_configure(daemon->publisher, settings, &node_view(daemon->node)->attachment);
}

static void on_changed(void *context, const uint8_t *name)
{
    const struct daemon *daemon = context;
    if (daemon->stopping)
        return;
    publisher_name_changed(daemon->publisher, name);
    commands_name_changed(&daemon->commands, name);
}

static void on_updated(void *context)
{
    const struct daemon *daemon = context;
    if (daemon->stopping)
        return;
    publisher_state_changed(daemon->publisher);
    commands_updated(&daemon->commands);
}

static void on_collected(void *context)
{
    struct daemon *daemon = context;
    if (!daemon->stopping)
        commands_collected(&daemon->commands);
}

static const struct settings *current_settings(void *context)
{
    const struct daemon *daemon = context;
    return &daemon->configuration->settings;
}

static void describe(void *context, json_t *status)
{
    const struct daemon *daemon = context;
    const struct keyring *keyring = daemon->configuration->keyring;
    json_t *own =
        json_pack("{ss si sI so so so so}", "version", PACKAGE_VERSION, "pid", (int)getpid(),
                  "uptime_s", (json_int_t)((clock_now() - daemon->started) / 1000), "config_file",
                  describe_text(daemon->configuration->path), "config_error",
                  describe_text(daemon->reload_error), "run_error",
                  describe_text(rundir_error(daemon->rundir)), "key",
                  control_name(keyring != NULL ? key_name(keyring_key(keyring, 0)) : NULL));

    json_object_update(status, own);
    json_decref(own);
    describe_node(status, daemon->node);
    describe_local_dns(status, daemon->local);
}

static bool publish(void *context, const struct settings_service *services, size_t count)
{
    const struct daemon *daemon = context;
    return daemon->stopping || node_publish(daemon->node, services, count);
}

static bool apply(const struct daemon *daemon, const struct configuration *configuration,
                  char error[ERROR_SIZE])
{
    if (!local_server_configure(daemon->local, configuration, error) ||
        !node_configure(daemon->node, configuration, error))
        return false;
    if (configuration->settings.conflict_hook != NULL && !privileges_may_configure_addresses())
        log_warning("conflict-hook cannot change addresses until a restart with CAP_NET_ADMIN");
    if (!privileges_restrict(&configuration->settings, configuration->path))
        log_error("cannot give up capabilities: %s", strerror(errno));
    return true;
}

/* On failure the old configuration stays in force, and `reload_error` says why. */
static bool switch_to(struct daemon *daemon, struct configuration *fresh)
{
    char error[ERROR_SIZE];

    switch (configuration_load(fresh, daemon->config_path, error)) {
    case CONFIGURATION_LOADED:
        break;
    case CONFIGURATION_FAILED:
        return error_set(daemon->reload_error, "%s", error);
    case CONFIGURATION_FORBIDDEN:
    case CONFIGURATION_KEY_FORBIDDEN:
        return error_set(daemon->reload_error,
                         "%s; the daemon has given up the privileges that this takes: restart it, "
                         "or let the group " CONTROL_GROUP " read the file",
                         error);
    }
    if (apply(daemon, fresh, daemon->reload_error))
        return true;
    if (!local_server_configure(daemon->local, daemon->configuration, error))
        log_error("%s", error);
    return false;
}

static const char *reload(void *context)
{
    struct daemon *daemon = context;
    struct configuration *old = daemon->configuration;
    struct configuration *fresh = &daemon->configurations[old == &daemon->configurations[0]];

    if (!switch_to(daemon, fresh)) {
        configuration_free(fresh);
        log_error("keeping the old configuration: %s", daemon->reload_error);
        return daemon->reload_error;
    }
    configuration_free(old);
    daemon->configuration = fresh;
    daemon->reload_error[0] = '\0';
    log_info("reloaded the configuration");
    return NULL;
}

static void on_signal(evutil_socket_t number, short what, void *argument)
{
    (void)what;
    struct daemon *daemon = argument;

    if (number == SIGHUP)
        reload(daemon);
    else
        daemon->stopping = true;
}

static void on_renewal(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    (void)argument;
}

static bool make_event_loop(struct daemon *daemon, char error[ERROR_SIZE])
{
    daemon->base = event_base_new();
    bool fine = daemon->base != NULL;

    for (size_t i = 0; fine && i < COUNT_OF(handled_signals); i++) {
        daemon->signals[i] = evsignal_new(daemon->base, handled_signals[i], on_signal, daemon);
        fine = daemon->signals[i] != NULL && event_add(daemon->signals[i], NULL) == 0;
    }
    daemon->renewal = fine ? evtimer_new(daemon->base, on_renewal, NULL) : NULL;
    return daemon->renewal != NULL || error_set(error, "cannot make the event loop");
}

static bool make_parts(struct daemon *daemon, char error[ERROR_SIZE])
{
    const struct node_events events = {daemon,     on_configured, on_changed,
                                       on_updated, on_collected,  waiter_resolved};

    daemon->rundir = rundir_claim(daemon->base, error);
    daemon->node = daemon->rundir != NULL ? node_new(daemon->base, &events, error) : NULL;
    if (daemon->node == NULL)
        return false;
    const struct node_view *view = node_view(daemon->node);
    daemon->waiters.mesh = view->mesh;
    daemon->local = local_server_new(daemon->base, &daemon->waiters, &view->inventory);
    daemon->control = control_server_new(daemon->base, CONTROL_GROUP);
    daemon->publisher = publisher_new(CACHE_PATH, view->mesh, &daemon->configuration->settings);
    if (daemon->local == NULL || daemon->control == NULL || daemon->publisher == NULL)
        return error_set(error, "cannot start: %s", strerror(errno));
    commands_start(&daemon->commands, &(struct control_host){
                                          .server = daemon->control,
                                          .mesh = view->mesh,
                                          .waiters = &daemon->waiters,
                                          .context = daemon,
                                          .settings = current_settings,
                                          .describe = describe,
                                          .publish = publish,
                                          .reload = reload,
                                      });
    return true;
}

/* Runs before each sleep. */
static void settle(const struct daemon *daemon)
{
    node_settle(daemon->node);
    const int64_t renewal = publisher_renew(daemon->publisher);
    if (renewal >= 0)
        events_schedule(daemon->renewal, renewal);
    else
        event_del(daemon->renewal);
    if (publisher_is_failing(daemon->publisher))
        rundir_inspect_soon(daemon->rundir);
    watchdog_touch(daemon->watchdog);
}

static bool start(struct daemon *daemon, char error[ERROR_SIZE])
{
    if (configuration_load(daemon->configuration, daemon->config_path, error) !=
            CONFIGURATION_LOADED ||
        !make_event_loop(daemon, error) || !make_parts(daemon, error) ||
        !apply(daemon, daemon->configuration, error))
        return false;
    settle(daemon);
    /* The sockets come last, because to a client they mean that the daemon is ready. */
    rundir_serve(daemon->rundir, daemon->local, daemon->control, daemon->publisher);
    if (node_view(daemon->node)->attachment.link_count == 0)
        log_info("no mesh interface is up; waiting for one");
    daemon->watchdog = watchdog_start(daemon->base);
    log_info("version %s is ready", PACKAGE_VERSION);
    notify_send("READY=1");
    return true;
}

static bool serve(struct daemon *daemon, char error[ERROR_SIZE])
{
    while (!daemon->stopping) {
        if (event_base_loop(daemon->base, EVLOOP_ONCE) != 0)
            return error_set(error, "the event loop failed: %s", strerror(errno));
        if (rundir_needs_restart(daemon->rundir))
            return error_set(error, "%s; exiting, so that systemd makes the folder again",
                             rundir_error(daemon->rundir));
        settle(daemon);
    }
    notify_send("STOPPING=1");
    log_info("saying goodbye");
    return true;
}

static void stop(struct daemon *daemon)
{
    daemon->stopping = true;
    /* The clients go first, since the mesh takes no cancellation after its goodbye. */
    local_server_free(daemon->local);
    control_server_free(daemon->control);
    node_free(daemon->node);
    publisher_free(daemon->publisher);
    rundir_free(daemon->rundir);
    watchdog_stop(daemon->watchdog);
    for (size_t i = 0; i < COUNT_OF(daemon->signals); i++)
        events_release(daemon->signals[i]);
    events_release(daemon->renewal);
    if (daemon->base != NULL)
        event_base_free(daemon->base);
    configuration_free(daemon->configuration);
}

bool daemon_run(const char *config_path, char error[ERROR_SIZE])
{
    static struct daemon daemon;

    daemon.config_path = config_path;
    daemon.configuration = &daemon.configurations[0];
    daemon.started = clock_now();
    const bool fine = start(&daemon, error) && serve(&daemon, error);
    stop(&daemon);
    return fine;
}
