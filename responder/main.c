/* manetd's command line. */
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>

#include "common/control/control.h"
#include "common/control/reload.h"
#include "common/macros.h"
#include "common/system/flags.h"
#include "common/system/log.h"
#include "responder/configuration.h"
#include "responder/daemon.h"

/* Every limit on connections can be reached at once within this many. */
#define DESCRIPTORS_NEEDED 3072

static const char usage[] =
    "Usage: manetd [-c FILE] [--check | --reload] [-v]\n"
    "Answers for this machine's names on a mesh network, and finds the others'.\n"
    "\n"
    "  -c, --config FILE  read FILE instead of " SETTINGS_PATH "\n"
    "      --check        check the configuration and its key file, then exit\n"
    "      --reload       have the running daemon reload, and fail if it refuses\n"
    "  -v, --verbose      log more\n"
    "  -h, --help         show this help\n"
    "  -V, --version      show the version\n"
    "\n"
    "It runs in the foreground and logs to standard error. SIGHUP reloads; SIGTERM stops.\n";

static void raise_descriptor_limit(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) == 0 && limit.rlim_cur < DESCRIPTORS_NEEDED) {
        limit.rlim_cur = MIN_OF(limit.rlim_max, DESCRIPTORS_NEEDED);
        setrlimit(RLIMIT_NOFILE, &limit);
    }
}

static int run(const char *config_path)
{
    char error[ERROR_SIZE];

    signal(SIGPIPE, SIG_IGN);
    raise_descriptor_limit();
    if (daemon_run(config_path, error))
        return EXIT_SUCCESS;
    log_error("%s", error);
    return EXIT_FAILURE;
}

static int check(const char *config_path)
{
    struct configuration configuration;
    char error[ERROR_SIZE];

    const enum configuration_outcome outcome =
        configuration_load(&configuration, config_path, error);
    const bool absent = configuration.settings.origin == SETTINGS_ABSENT;
    configuration_free(&configuration);
    /* The key is meant to be secret from ordinary users, so this is no fault of the files. */
    if (outcome == CONFIGURATION_KEY_FORBIDDEN) {
        printf("%s: OK, but the key file is not checked\n", configuration.path);
        log_warning("%s; run the check as root to include it", error);
    } else if (outcome == CONFIGURATION_LOADED) {
        printf("%s: %s\n", configuration.path, absent ? "absent; the defaults apply" : "OK");
    } else {
        log_error("%s", error);
        return EXIT_FAILURE;
    }
    return EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    struct flags flags = {0};

    const int status = flags_read(&flags, "manetd", usage, argc, argv);
    if (status != FLAGS_KEEP_GOING)
        return status;
    log_init("manetd", flags.verbose);
    if (flags.reload)
        return control_reload(CONTROL_PATH);
    return flags.check ? check(flags.config_path) : run(flags.config_path);
}
