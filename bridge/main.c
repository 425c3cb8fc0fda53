/* manet-bridge: copies services between the directory and the mDNS of a node's LANs. */
#include <avahi-common/simple-watch.h>
#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>

#include "bridge/advertiser.h"
#include "bridge/directory.h"
#include "bridge/publisher.h"
#include "common/clock.h"
#include "common/macros.h"
#include "common/system/flags.h"
#include "common/system/log.h"

#define PROGRAM "manet-bridge"
/* A pass follows a change soon. The regular ones notice new interfaces, and try failures again. */
#define GATHER_MS 200
#define REGULAR_MS 2000

static const char usage[] = "Usage: " PROGRAM " [OPTION]...\n"
                            "Copy services between the mesh's directory and mDNS.\n\n"
                            "  -c, --config FILE  read FILE instead of " OPTIONS_PATH "\n"
                            "      --check        check the configuration and exit\n"
                            "  -h, --help         show this help\n"
                            "  -V, --version      show the version\n";

struct port {
    struct lan lan;
    struct publisher publisher;
    struct advertiser advertiser;
};

struct bridge {
    struct options options;
    struct directory directory;
    struct port ports[OPTIONS_MOST_INTERFACES];
    bool changed;
};

static AvahiSimplePoll *loop;
static volatile sig_atomic_t stopping;

static void on_signal(int number)
{
    (void)number;
    const int saved = errno;

    stopping = 1;
    /* It only writes to a pipe. NOLINTNEXTLINE(bugprone-signal-handler,cert-sig30-c) */
    avahi_simple_poll_wakeup(loop);
    errno = saved;
}

/* Callbacks only note what has changed. A pass then makes each side match the other. */
static void run_pass(struct bridge *bridge)
{
    const struct directory *directory = &bridge->directory;
    const size_t count = bridge->options.interface_count;

    for (struct port *port = bridge->ports; port < bridge->ports + count; port++) {
        if (lan_is_lost(&port->lan)) {
            advertiser_update(&port->advertiser, &port->lan, NULL, 0);
            advertiser_say_goodbye(&port->advertiser, &port->lan, false);
            lan_disconnect(&port->lan);
        }
        lan_begin_pass(&port->lan);
        publisher_update(&port->publisher, &port->lan, &bridge->options,
                         directory->connection != NULL);
        advertiser_update(&port->advertiser, &port->lan, directory->offers, directory->count);
        lan_end_pass(&port->lan);
    }
    for (struct port *port = bridge->ports; port < bridge->ports + count; port++)
        advertiser_say_goodbye(&port->advertiser, &port->lan, count > 1);
}

static bool run(struct bridge *bridge)
{
    int64_t next_pass = 0;

    while (!stopping) {
        if (clock_now() >= next_pass) {
            bridge->changed = false;
            directory_update(&bridge->directory, &bridge->options);
            run_pass(bridge);
            next_pass = clock_now() + REGULAR_MS;
        }
        const int64_t now = clock_now();
        if (bridge->changed)
            next_pass = MIN_OF(next_pass, now + GATHER_MS);
        if (avahi_simple_poll_iterate(loop, (int)MAX_OF(next_pass - now, 0)) != 0) {
            log_error("cannot wait for events: %s", strerror(errno));
            return false;
        }
    }
    return true;
}

static int serve(struct bridge *bridge)
{
    const struct sigaction stop = {.sa_handler = on_signal};

    if ((loop = avahi_simple_poll_new()) == NULL) {
        log_error("cannot make an event loop: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    const AvahiPoll *poll = avahi_simple_poll_get(loop);
    bridge->directory = (struct directory){.poll = poll, .changed = &bridge->changed};
    for (size_t i = 0; i < bridge->options.interface_count; i++)
        bridge->ports[i].lan = (struct lan){
            .interface = bridge->options.interfaces[i], .poll = poll, .changed = &bridge->changed};
    signal(SIGPIPE, SIG_IGN);
    sigaction(SIGTERM, &stop, NULL);
    sigaction(SIGINT, &stop, NULL);

    const bool stopped = run(bridge);
    /* A pass without manetd withdraws everything from both sides. */
    directory_close(&bridge->directory);
    run_pass(bridge);
    for (size_t i = 0; i < bridge->options.interface_count; i++)
        lan_disconnect(&bridge->ports[i].lan);
    return stopped ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static struct bridge bridge;
    struct flags flags = {.config_path = OPTIONS_PATH};
    char error[CONF_ERROR_SIZE];

    const int status = flags_read(&flags, PROGRAM, usage, argc, argv);
    if (status != FLAGS_KEEP_GOING)
        return status;
    log_init(PROGRAM, flags.verbose);
    if (flags.reload) {
        log_error("the bridge cannot reload its configuration; restart it");
        return EX_USAGE;
    }
    if (!options_load(&bridge.options, flags.config_path, error)) {
        log_error("%s", error);
        return EXIT_FAILURE;
    }
    return flags.check ? EXIT_SUCCESS : serve(&bridge);
}
