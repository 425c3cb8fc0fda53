/* Brings the engine and the sockets in line with the host and the configuration. */
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/utsname.h>

#include "common/system/events.h"
#include "common/system/log.h"
#include "responder/daemon.h"
#include "responder/host/privileges.h"
#include "responder/local/server.h"
#include "responder/publisher.h"

#define RETRY_MS 200
#define TOO_LARGE "this node has more names, addresses and services than fit its directory entry"

static void log_links(const struct daemon *daemon, const struct survey *old)
{
    const struct survey *survey = &daemon->survey;

    for (size_t i = 0; i < daemon->inventory.interface_count; i++) {
        const struct interface *interface = &daemon->inventory.interfaces[i];
        const bool was_used = survey_link(old, interface->index) != NULL;
        const bool is_used = survey_link(survey, interface->index) != NULL;
        if (was_used != is_used)
            log_info("%s the mesh on %s", is_used ? "joining" : "leaving", interface->name);
    }
    if (survey->left_out != NULL && survey->left_out != old->left_out)
        log_warning("too many %s: some are left out; choose with the setting `interfaces`",
                    survey->left_out);
}

static void take_survey(struct daemon *daemon)
{
    const struct survey old = daemon->survey;
    struct utsname system = {0};

    uname(&system);
    survey_make(&daemon->survey, &daemon->configuration->settings, &daemon->inventory,
                system.nodename, &daemon->state.address);
    log_links(daemon, &old);
    if (daemon->survey.needs_stand_in && daemon->state.stand_in == 0)
        state_draw_stand_in(&daemon->state, &daemon->random);
}

static bool configure_engine(struct daemon *daemon)
{
    const struct survey *survey = &daemon->survey;

    take_survey(daemon);
    radio_follow(daemon->radio);
    publisher_configure(daemon->publisher, &daemon->configuration->settings, survey);
    const struct mesh_setup setup = {
        .settings = &daemon->configuration->settings,
        .keyring = daemon->configuration->keyring,
        .user_id = survey->user_id,
        .links = survey->links,
        .link_count = survey->link_count,
        .peers = survey->peers,
        .peer_count = survey->peer_count,
        .addresses = survey->addresses,
        .address_count = survey->address_count,
        .devices = survey->devices,
        .device_count = survey->device_count,
        .stand_in = survey->needs_stand_in ? daemon->state.stand_in : 0,
        .published = daemon->published,
        .published_count = daemon->published_count,
        .managed = daemon->state.address,
    };
    return mesh_configure(daemon->mesh, &setup, clock_now());
}

static bool open_radio(struct daemon *daemon)
{
    const struct settings *settings = &daemon->configuration->settings;
    const struct radio_options options = {
        .base = daemon->base,
        .inventory = &daemon->inventory,
        .survey = &daemon->survey,
        .counters = &daemon->radio_counters,
        .handler = engine_receive,
        .context = daemon,
    };

    if (daemon->radio != NULL && radio_suits(daemon->radio, settings))
        return true;
    struct radio *radio = radio_new(&options, settings);
    if (radio == NULL)
        return daemon_fail(daemon, "cannot open UDP port %u", settings->port);
    daemon->radio = radio;
    return true;
}

/* On failure, the radio is the one from before. */
bool setup_apply(struct daemon *daemon)
{
    const struct settings *settings = &daemon->configuration->settings;
    struct radio *old = daemon->radio;

    if (settings->address_prefix.address.size > 0 && !privileges_may_configure_addresses()) {
        snprintf(daemon->error, sizeof daemon->error, "address-prefix needs CAP_NET_ADMIN, %s",
                 old != NULL ? "which the daemon has given up: restart it" : "which we lack");
        return false;
    }
    if (!open_radio(daemon))
        return false;
    bool done = local_server_configure(daemon->local, daemon->configuration, daemon->error);
    if (done && !configure_engine(daemon)) {
        snprintf(daemon->error, sizeof daemon->error, TOO_LARGE);
        done = false;
    }
    if (daemon->radio != old)
        radio_free(done ? old : daemon->radio);
    if (!done) {
        daemon->radio = old;
        return false;
    }
    managed_confine(&daemon->managed, &settings->address_prefix);
    /* The next look at the host also puts a managed address back on an interface. */
    daemon->outdated = true;
    if (!privileges_restrict(settings,
                             daemon->config_path != NULL ? daemon->config_path : SETTINGS_PATH))
        log_error("cannot give up capabilities: %s", strerror(errno));
    return true;
}

void setup_refresh(struct daemon *daemon)
{
    daemon->outdated = false;
    if (!inventory_read(&daemon->inventory)) {
        /* EINTR: something changed while the kernel was listing it. */
        if (errno != EINTR)
            log_warning("cannot list the interfaces: %s", strerror(errno));
        events_schedule(daemon->retry, RETRY_MS);
        return;
    }
    if (!configure_engine(daemon))
        log_error(TOO_LARGE "; keeping its old records");
    managed_restore(&daemon->managed, &daemon->inventory, daemon->survey.home);
}

/* What failed half way may have closed listeners, and has left its mark on the survey. */
static void restore(struct daemon *daemon, struct configuration *old)
{
    char error[CONFIGURATION_ERROR_SIZE];

    daemon->configuration = old;
    if (!local_server_configure(daemon->local, old, error))
        log_error("%s", error);
    configure_engine(daemon);
}

void setup_reload(struct daemon *daemon)
{
    struct configuration *old = daemon->configuration;
    struct configuration *fresh = configuration_load(daemon->config_path, daemon->error);

    if (fresh != NULL) {
        daemon->configuration = fresh;
        if (setup_apply(daemon)) {
            configuration_free(old);
            daemon->error[0] = '\0';
            log_info("reloaded the configuration");
            return;
        }
        restore(daemon, old);
        configuration_free(fresh);
    }
    log_error("keeping the old configuration: %s", daemon->error);
    if (strstr(daemon->error, strerror(EACCES)) != NULL)
        log_error("the daemon has given up the privileges that this takes: restart it");
}

bool setup_publish(void *context, const struct settings_service *services, size_t count)
{
    struct daemon *daemon = context;
    struct settings_service old[MESH_MOST_PUBLISHED];
    const size_t old_count = daemon->published_count;

    memcpy(old, daemon->published, old_count * sizeof *old);
    memcpy(daemon->published, services, count * sizeof *services);
    daemon->published_count = count;
    /* A withdrawal always stands, even if it must wait for the records to fit again. */
    if (configure_engine(daemon) || count < old_count)
        return true;
    memcpy(daemon->published, old, old_count * sizeof *old);
    daemon->published_count = old_count;
    return false;
}
