/* manet-lease's flags and actions. */
#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>
#include <syslog.h>
#include <unistd.h>

#include "common/macros.h"
#include "gateway/lease/agent.h"
#include "gateway/lease/radius_client.h"
#include "gateway/lease/report.h"
#include "gateway/lease/retry.h"
#include "gateway/support/keys.h"
#include "gateway/support/moment.h"

static const char usage[] =
    "Usage: manet-lease [-c FILE] add|old|del MAC ADDRESS [HOST-NAME]\n"
    "       manet-lease [-c FILE] status | retry | --check\n"
    "Registers the hosts of a dnsmasq network with the DNS servers of their home domains.\n"
    "\n"
    "  add, old, del      a lease event, as dnsmasq's dhcp-script gets it\n"
    "  status             list the registrations, and what became of each\n"
    "  retry              deliver what is outstanding, and return when nothing is\n"
    "  -c, --config FILE  read FILE instead of $MANET_LEASE_CONFIG or " LEASE_SETTINGS_PATH "\n"
    "      --check        check the configuration, its keys and its RADIUS files\n"
    "  -h, --help         show this help\n"
    "  -V, --version      show the version\n";

static int wrong_usage(void)
{
    fputs("Try 'manet-lease --help'.\n", stderr);
    return EX_USAGE;
}

static bool check(const char *path)
{
    char error[ERROR_SIZE];
    struct lease_settings settings;
    openlog("manet-lease", LOG_PERROR, LOG_DAEMON); /* radcli gives its reasons to syslog alone */
    bool sound = lease_settings_load(&settings, path, error);
    for (size_t i = 0; sound && i < settings.home_count; i++)
        sound = settings.homes[i].radius == NULL ||
                radius_client_check(settings.homes[i].radius, error);
    if (sound) {
        keys_warn(settings.keyring);
        printf("%s: OK\n", path);
    } else {
        report(LOG_LEVEL_ERROR, "%s", error);
    }
    lease_settings_free(&settings);
    return sound;
}

static void print_registration(const struct registration *registration, int64_t now)
{
    char name[NAME_TEXT_SIZE], address[ADDRESS_TEXT_SIZE], left[32] = "endless";
    if (registration->expires != 0)
        snprintf(left, sizeof left, "%" PRId64, MAX_OF(registration->expires - now, 0) / 1000);
    printf("%s\t%s\t%s\t%s\t%s%s\n", name_to_text(registration->name, name),
           address_to_text(&registration->address, address), registration->mac,
           registration->leased ? left : "ended", registration->tries > 0 ? "retrying: " : "",
           registration->state);
}

static bool status(const char *path)
{
    struct registrations all = {0};
    struct agent *agent = agent_open(path);
    const bool listed = agent != NULL && spool_list(agent->spool, NULL, &all);
    if (agent != NULL && !listed)
        report(LOG_LEVEL_ERROR, "%s", spool_error(agent->spool));
    for (size_t i = 0; listed && i < all.count; i++)
        print_registration(&all.items[i], moment_now().wall);
    free(all.items);
    agent_close(agent);
    return listed;
}

static struct event_text event_text_of(int count, char **arguments)
{
    return (struct event_text){
        .action = arguments[0],
        .station = count > 1 ? arguments[1] : NULL,
        .address = count > 2 ? arguments[2] : NULL,
        .host_name = count > 3 ? arguments[3] : NULL,
        .supplied_host_name = getenv("DNSMASQ_SUPPLIED_HOSTNAME"),
        .old_host_name = getenv("DNSMASQ_OLD_HOSTNAME"),
        .domain = getenv("DNSMASQ_DOMAIN"),
        .client_id = getenv("DNSMASQ_CLIENT_ID"),
        .mac = getenv("DNSMASQ_MAC"),
        .iaid = getenv("DNSMASQ_IAID"),
        .time_remaining = getenv("DNSMASQ_TIME_REMAINING"),
        .lease_expires = getenv("DNSMASQ_LEASE_EXPIRES"),
        .data_missing = getenv("DNSMASQ_DATA_MISSING"),
    };
}

static int handle_event(const char *path, const struct event_text *text)
{
    char error[ERROR_SIZE];
    struct lease_event event;
    /* We parse before loading the config, because an action that we ignore needs none. */
    if (!event_parse(&event, text, NAME_ROOT, error)) {
        report(LOG_LEVEL_ERROR, "%s", error);
        return wrong_usage();
    }
    /* dnsmasq wants unknown actions ignored, but a person at a terminal has probably mistyped. */
    if (event.kind == EVENT_IGNORED)
        return isatty(STDIN_FILENO) && text->station == NULL ? wrong_usage() : EXIT_SUCCESS;
    struct agent *agent = agent_open(path);
    if (agent == NULL)
        return EXIT_FAILURE;
    const bool handled = event_parse(&event, text, agent->settings.default_domain, error) &&
                         agent_handle(agent, &event);
    struct address address;
    int64_t due;
    const bool outstanding = spool_next(agent->spool, &address, &due) && due != CLOCK_NEVER;
    agent_close(agent);
    return (!outstanding || retry_detach(path)) && handled ? EXIT_SUCCESS : EXIT_FAILURE;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'C'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {0},
    };
    const char *path = getenv("MANET_LEASE_CONFIG");
    bool checking = false;
    /* "+": what follows the action comes from the network, and is never a flag. */
    for (int flag; (flag = getopt_long(argc, argv, "+c:hV", options, NULL)) != -1;) {
        if (flag == '?')
            return wrong_usage();
        if (flag == 'h' || flag == 'V')
            return fputs(flag == 'h' ? usage : "manet-lease " PACKAGE_VERSION "\n", stdout) < 0;
        path = flag == 'c' ? optarg : path;
        checking |= flag == 'C';
    }
    if (checking != (optind == argc))
        return wrong_usage();
    path = path != NULL ? path : LEASE_SETTINGS_PATH;
    log_init("manet-lease", false);
    openlog("manet-lease", LOG_PID, LOG_DAEMON);
    if (checking)
        return check(path) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (strcmp(argv[optind], "status") == 0)
        return status(path) ? EXIT_SUCCESS : EXIT_FAILURE;
    if (strcmp(argv[optind], "retry") == 0)
        return retry_run(path) ? EXIT_SUCCESS : EXIT_FAILURE;
    const struct event_text text = event_text_of(argc - optind, argv + optind);
    return handle_event(path, &text);
}
