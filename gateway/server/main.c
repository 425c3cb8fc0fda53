/* manet-gatewayd's flags and signals. */
#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "common/control/gateway.h"
#include "common/control/reload.h"
#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/flags.h"
#include "common/system/log.h"
#include "common/system/notify.h"
#include "gateway/overlay/service.h"
#include "gateway/server/control.h"
#include "gateway/server/loader.h"
#include "gateway/support/keys.h"

static const char usage[] =
    "Usage: manet-gatewayd [-c FILE] [--check | --reload] [-v]\n"
    "Serves DNS for roaming hosts and for the mesh, and joins meshes into one namespace.\n"
    "\n"
    "  -c, --config FILE  read FILE instead of " GATEWAY_SETTINGS_PATH "\n"
    "      --check        check the configuration, its keys and its zone files, then exit\n"
    "      --reload       have the running daemon reload, and fail if it refuses\n"
    "  -v, --verbose      log each update and transfer\n"
    "  -h, --help         show this help\n"
    "  -V, --version      show the version\n"
    "\n"
    "It runs in the foreground and logs to standard error. SIGHUP reloads; SIGTERM stops.\n";

static const int handled_signals[] = {SIGHUP, SIGINT, SIGTERM};

struct program {
    struct flags flags;
    struct server *server;
    struct gateway_control *control;
};

static bool check(const struct program *program, char error[ERROR_SIZE])
{
    struct gateway_settings *settings = gateway_settings_load(program->flags.config_path, error);
    struct catalog *catalog = settings != NULL ? catalog_load(settings, NULL, 0, error) : NULL;
    const bool sound =
        catalog != NULL && overlay_service_check(server_overlay_site(settings, catalog), error);
    if (sound) {
        keys_warn(settings->keyring);
        printf("%s: OK\n", program->flags.config_path);
    }
    catalog_free(catalog);
    gateway_settings_free(settings);
    return sound;
}

static void on_signal(evutil_socket_t number, short what, void *context)
{
    (void)what;
    const struct program *program = context;
    if (number == SIGHUP)
        gateway_control_reload(program->control);
    else
        event_base_loopbreak(program->server->base);
}

/* Each question that waits for another server holds a socket. */
static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
        limit.rlim_cur = limit.rlim_max;
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool serve(struct program *program, struct event_base *base, char error[ERROR_SIZE])
{
    struct gateway_settings *settings = gateway_settings_load(program->flags.config_path, error);
    program->server = settings != NULL ? server_start(base, settings, error) : NULL;
    if (program->server == NULL)
        return false;
    program->control = gateway_control_new(program->server, program->flags.config_path);
    if (program->control == NULL) {
        server_stop(program->server);
        return error_set(error, "out of memory");
    }
    struct watchdog *watchdog = watchdog_start(base);
    log_info("version %s is ready", PACKAGE_VERSION);
    notify_send("READY=1");
    const bool fine = event_base_dispatch(base) >= 0 || error_set(error, "the event loop failed");
    notify_send("STOPPING=1");
    watchdog_stop(watchdog);
    transfers_stop(&program->server->dispatcher.transfers);
    gateway_control_free(program->control);
    server_stop(program->server);
    return fine;
}

static bool run(struct program *program, char error[ERROR_SIZE])
{
    struct event *signals[COUNT_OF(handled_signals)] = {0};
    struct event_base *base = event_base_new();
    bool fine = base != NULL;
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN); /* a limit on file size then acts like a full disk */
    raise_descriptor_limit();
#ifdef M_MXFAST
    /* glibc would merge all the small blocks of a freed zone in one go, and stall the queries. */
    mallopt(M_MXFAST, 0);
#endif
    for (size_t i = 0; fine && i < COUNT_OF(signals); i++) {
        signals[i] = evsignal_new(base, handled_signals[i], on_signal, program);
        fine = signals[i] != NULL && event_add(signals[i], NULL) == 0;
    }
    fine = fine ? serve(program, base, error) : error_set(error, "cannot make the event loop");
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        events_release(signals[i]);
    if (base != NULL)
        event_base_free(base);
    return fine;
}

int main(int argc, char **argv)
{
    struct program program = {.flags.config_path = GATEWAY_SETTINGS_PATH};
    char error[ERROR_SIZE];
    const int status = flags_read(&program.flags, "manet-gatewayd", usage, argc, argv);
    if (status != FLAGS_KEEP_GOING)
        return status;
    log_init("manet-gatewayd", program.flags.verbose);
    if (program.flags.reload)
        return control_reload(CONTROL_GATEWAY_PATH);
    if (program.flags.check ? check(&program, error) : run(&program, error))
        return EXIT_SUCCESS;
    log_error("%s", error);
    return EXIT_FAILURE;
}
