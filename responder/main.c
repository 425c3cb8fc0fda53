/* manetd's flags and signals. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/flags.h"
#include "common/system/log.h"
#include "common/system/notify.h"
#include "responder/daemon.h"

/* Every limit on connections can be reached at once within this many. */
#define DESCRIPTORS_NEEDED 2048

static const char usage[] =
    "Usage: manetd [-c FILE] [--check] [-v]\n"
    "Answers for this machine's names on a mesh network, and finds the others'.\n"
    "\n"
    "  -c, --config FILE  read FILE instead of " SETTINGS_PATH "\n"
    "      --check        check the configuration and its key file, then exit\n"
    "  -v, --verbose      log more\n"
    "  -h, --help         show this help\n"
    "  -V, --version      show the version\n"
    "\n"
    "It runs in the foreground and logs to standard error. SIGHUP reloads; SIGTERM stops.\n";

static const int handled_signals[] = {SIGHUP, SIGINT, SIGTERM};

static void on_signal(evutil_socket_t number, short what, void *argument)
{
    (void)what;
    struct daemon *daemon = argument;

    if (number == SIGHUP)
        setup_reload(daemon);
    else
        daemon->stopping = true;
}

static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < DESCRIPTORS_NEEDED) {
        limit.rlim_cur = MIN_OF(limit.rlim_max, DESCRIPTORS_NEEDED);
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static bool serve(struct daemon *daemon, struct event_base *base, const struct flags *flags,
                  struct configuration *configuration)
{
    bool fine = daemon_start(daemon, base, flags->config_path, configuration);
    if (fine) {
        log_info("version %s is ready", PACKAGE_VERSION);
        notify_send("READY=1");
        fine = daemon_run(daemon);
        notify_send("STOPPING=1");
    }
    if (fine)
        log_info("saying goodbye");
    else
        log_error("%s", daemon->error);
    daemon_stop(daemon);
    return fine;
}

static int run(const struct flags *flags, struct configuration *configuration)
{
    static struct daemon daemon;
    struct event *signals[COUNT_OF(handled_signals)] = {0};
    struct event_base *base = event_base_new();
    bool fine = base != NULL;

    signal(SIGPIPE, SIG_IGN);
    raise_descriptor_limit();
    for (size_t i = 0; fine && i < COUNT_OF(signals); i++) {
        signals[i] = evsignal_new(base, handled_signals[i], on_signal, &daemon);
        fine = signals[i] != NULL && event_add(signals[i], NULL) == 0;
    }
    if (fine) {
        fine = serve(&daemon, base, flags, configuration);
    } else {
        log_error("cannot make the event loop");
        configuration_free(configuration);
    }
    for (size_t i = 0; i < COUNT_OF(signals); i++)
        events_release(signals[i]);
    if (base != NULL)
        event_base_free(base);
    return fine ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    struct flags flags = {0};
    char error[CONFIGURATION_ERROR_SIZE];

    const int status = flags_read(&flags, "manetd", usage, argc, argv);
    if (status != FLAGS_KEEP_GOING)
        return status;
    log_init("manetd", flags.verbose);
    struct configuration *configuration = configuration_load(flags.config_path, error);
    if (configuration == NULL) {
        log_error("%s", error);
        return EXIT_FAILURE;
    }
    if (!flags.check)
        return run(&flags, configuration);
    printf("%s: %s\n", flags.config_path != NULL ? flags.config_path : SETTINGS_PATH,
           configuration->settings.origin == SETTINGS_ABSENT ? "absent; the defaults apply" : "OK");
    configuration_free(configuration);
    return EXIT_SUCCESS;
}
