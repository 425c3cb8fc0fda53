#include "responder/node.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/timerfd.h>
#include <sys/utsname.h>

#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "responder/host/hook.h"
#include "responder/host/idn.h"
#include "responder/host/managed.h"
#include "responder/host/monitor.h"
#include "responder/host/privileges.h"
#include "responder/host/routes.h"
#include "responder/network/forwarder.h"

#define STATE_PATH MANET_STATE_DIR "/state"
#define INVENTORY_TRIES 20
#define RETRY_MS 200
#define TOO_LARGE "this node has more names, addresses and services than fit its directory entry"

struct node {
    struct node_view view;
    struct node_events events;
    const struct configuration *configuration;
    struct settings_service *published;
    size_t published_count;

    bool outdated; /* the host or the state has changed, so refresh() is due */
    bool cloned;   /* another node has one of our MACs, so we need a random EUI-64 too */
    struct state state;
    struct managed managed;
    struct random random;

    struct radio *radio;
    struct forwarder *forwarder;
    struct monitor *monitor;
    struct routes *routes;
    struct hooks *hooks;

    struct event_base *base;
    struct event *retry; /* repeats a refresh() that failed */
    struct event *alarm; /* fires at mesh_deadline() */
    int alarm_fd;
    int64_t alarm_at;
};

static void on_send(void *context, const struct endpoint *to, bool routed, const uint8_t *data,
                    size_t size)
{
    const struct node *node = context;
    radio_send(node->radio, to, routed, data, size);
}

static void on_datagram(void *context, const struct endpoint *from, bool to_group,
                        const uint8_t *data, size_t size)
{
    const struct node *node = context;
    mesh_receive(node->view.mesh, from, to_group, data, size, clock_now());
}

static struct route on_route(void *context, const struct address *address)
{
    const struct node *node = context;
    return routes_find(node->routes, address);
}

static void on_route_changed(void *context, const struct address *address)
{
    const struct node *node = context;
    mesh_route_changed(node->view.mesh, address, clock_now());
}

static int64_t on_wall_clock(void *context)
{
    (void)context;
    return time(NULL);
}

static void on_changed(void *context, const uint8_t *name)
{
    const struct node *node = context;
    node->events.changed(node->events.context, name);
}

static void on_updated(void *context)
{
    const struct node *node = context;
    node->events.updated(node->events.context);
}

static void on_collected(void *context)
{
    const struct node *node = context;
    node->events.collected(node->events.context);
}

static void on_resolved(void *context, void *token, const struct mesh_answer *answer)
{
    const struct node *node = context;
    node->events.resolved(node->events.context, token, answer);
}

static void on_forward(void *context, uint64_t ticket, const uint8_t *name, uint16_t type,
                       bool force)
{
    struct node *node = context;
    node->view.gateway_queries++;
    forwarder_ask(node->forwarder, &node->configuration->settings.gateway, ticket, name, type,
                  force);
}

static void on_forwarded(void *context, uint64_t ticket, const struct message *reply)
{
    const struct node *node = context;
    mesh_forwarded(node->view.mesh, ticket, reply, clock_now());
}

static void report_address_clash(const struct node *node, const struct address *address,
                                 const char *rival)
{
    const char *hook = node->configuration->settings.conflict_hook;
    char text[ADDRESS_TEXT_SIZE];

    log_warning("address conflict: %s is also used by %s; renumber one of the two, or list the "
                "address in shared-addresses",
                address_to_text(address, text), rival);
    if (hook != NULL)
        hooks_run(node->hooks, hook, text, rival);
}

static void give_up_address(struct node *node, const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];

    /* An address outside the prefix is dropped because the setting has changed. */
    if (prefix_contains(&node->configuration->settings.address_prefix, address))
        log_warning("address conflict: another node keeps %s; taking a new address",
                    address_to_text(address, text));
    managed_drop(&node->managed, address);
}

static void on_event(void *context, const struct mesh_event *event)
{
    struct node *node = context;
    char name[NAME_TEXT_SIZE] = "";
    char rival[NAME_TEXT_SIZE] = "unknown";

    if (event->name != NULL)
        name_to_text(event->name, name);
    if (event->rival != NULL && event->rival[0] != 0)
        name_to_text(event->rival, rival);
    switch (event->kind) {
    case MESH_NAME_HELD:
        log_info("holding the name %s", name);
        break;
    case MESH_NAME_LOST:
        log_warning("name conflict: lost the name %s to %s; taking it back once it is free", name,
                    rival);
        break;
    case MESH_NAME_REGAINED:
        log_info("regained the name %s", name);
        break;
    case MESH_ADDRESS_ADD:
        managed_take(&node->managed, &event->address);
        node->outdated = true;
        break;
    case MESH_ADDRESS_REMOVE:
        give_up_address(node, &event->address);
        node->outdated = true;
        break;
    case MESH_ADDRESS_CLASH:
        report_address_clash(node, &event->address, rival);
        break;
    case MESH_CLONE_FOUND:
        log_warning("a clone of this machine has the same unique name; taking a new one");
        state_draw_eui64(&node->state, &node->random);
        node->outdated = true;
        break;
    case MESH_MAC_CLASH:
        log_warning("name conflict: another machine has the same MAC address, and so also %s; "
                    "change one of the two",
                    name);
        node->cloned = node->outdated = true;
        break;
    case MESH_LIMIT_REACHED:
        log_warning("limit reached: %s", event->text);
        break;
    }
}

static void on_host_changed(void *context)
{
    struct node *node = context;
    node->outdated = true;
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
    struct node *node = argument;

    /* No deadline is negative, so set_alarm() sets the timer again, which also silences it. */
    node->alarm_at = -1;
    mesh_tick(node->view.mesh, clock_now());
}

static void set_alarm(struct node *node)
{
    const int64_t deadline = mesh_deadline(node->view.mesh);
    struct itimerspec timer = {0};

    if (deadline == node->alarm_at)
        return;
    if (deadline != CLOCK_NEVER) {
        const int64_t delay = MAX_OF(deadline - clock_now(), 0);
        timer.it_value.tv_sec = (time_t)(delay / 1000);
        timer.it_value.tv_nsec = (long)(delay % 1000) * 1000000 + 1; /* 0 would stop the timer */
    }
    timerfd_settime(node->alarm_fd, 0, &timer, NULL);
    node->alarm_at = deadline;
}

/* The monitor starts first, so that no change falls between it and the first inventory. */
static bool watch_host(struct node *node, char error[ERROR_SIZE])
{
    node->monitor = monitor_new(node->base, on_host_changed, node);
    if (node->monitor == NULL)
        return error_set(error, "cannot watch the interfaces: %s", strerror(errno));
    node->routes = routes_new(node->base, on_route_changed, node);
    if (node->routes == NULL)
        return error_set(error, "cannot watch the routes: %s", strerror(errno));
    for (int i = 0; i < INVENTORY_TRIES; i++)
        if (inventory_read(&node->view.inventory))
            return true;
    return error_set(error, "cannot list the interfaces: %s", strerror(errno));
}

static bool make_parts(struct node *node, char error[ERROR_SIZE])
{
    const struct mesh_host host = {
        .context = node,
        .send = on_send,
        .route = on_route,
        .to_ascii = idn_to_ascii,
        .wall_clock = on_wall_clock,
        .changed = on_changed,
        .updated = on_updated,
        .event = on_event,
        .resolved = on_resolved,
        .collected = on_collected,
        .forward = on_forward,
    };
    struct random random;

    if (!random_seed_secret(&random) || !random_seed_secret(&node->random))
        return error_set(error, "cannot get random numbers: %s", strerror(errno));
    /* libevent's own timers stand still during a suspend. This one counts it, as lifetimes do. */
    node->alarm_fd = timerfd_create(CLOCK_BOOTTIME, TFD_CLOEXEC | TFD_NONBLOCK);
    if (node->alarm_fd < 0)
        return error_set(error, "cannot make a timer: %s", strerror(errno));
    node->alarm = event_new(node->base, node->alarm_fd, EV_READ | EV_PERSIST, on_alarm, node);
    node->retry = evtimer_new(node->base, on_retry, node);
    node->view.mesh = mesh_new(&host, &random);
    node->forwarder = forwarder_new(node->base, &node->random, on_forwarded, node);
    node->hooks = hooks_new(node->base);
    if (node->alarm == NULL || node->retry == NULL || node->view.mesh == NULL ||
        node->forwarder == NULL || node->hooks == NULL || event_add(node->alarm, NULL) != 0)
        return error_set(error, "out of memory");
    return true;
}

struct node *node_new(struct event_base *base, const struct node_events *events,
                      char error[ERROR_SIZE])
{
    struct node *node = calloc(1, sizeof *node);
    if (node == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    node->events = *events;
    node->managed.state = &node->state;
    node->base = base;
    node->alarm_fd = -1;
    node->alarm_at = CLOCK_NEVER;
    if (!file_make_folder(MANET_STATE_DIR, 0700))
        log_warning("cannot make %s: %s", MANET_STATE_DIR, strerror(errno));
    state_load(&node->state, STATE_PATH);
    if (watch_host(node, error) && make_parts(node, error))
        return node;
    node_free(node);
    return NULL;
}

void node_free(struct node *node)
{
    if (node == NULL)
        return;
    if (node->configuration != NULL)
        mesh_stop(node->view.mesh, clock_now());
    mesh_free(node->view.mesh);
    host_files_free(node->view.host_files);
    radio_free(node->radio);
    forwarder_free(node->forwarder);
    hooks_free(node->hooks);
    monitor_free(node->monitor);
    routes_free(node->routes);
    events_release(node->retry);
    events_release(node->alarm);
    file_close(node->alarm_fd);
    attachment_free(&node->view.attachment);
    inventory_free(&node->view.inventory);
    free(node->published);
    free(node);
}

static void log_links(const struct node_view *view, const struct attachment *old)
{
    const struct attachment *attachment = &view->attachment;

    for (size_t i = 0; i < view->inventory.interface_count; i++) {
        const struct interface *interface = &view->inventory.interfaces[i];
        const bool was_used = attachment_link(old, interface->index) != NULL;
        const bool is_used = attachment_link(attachment, interface->index) != NULL;
        if (was_used != is_used)
            log_info("%s the mesh on %s", is_used ? "joining" : "leaving", interface->name);
    }
    if (attachment->links_left_out && !old->links_left_out)
        log_warning("too many interfaces: the mesh takes %d, and the newest are left out; choose "
                    "with the setting `interfaces`",
                    MESH_MOST_LINKS);
}

static void review_attachment(struct node *node)
{
    struct node_view *view = &node->view;
    struct attachment old = view->attachment;
    struct utsname system = {0};

    uname(&system);
    if (!attachment_make(&view->attachment, &node->configuration->settings, &view->inventory,
                         system.nodename, &node->state.address)) {
        view->attachment = old;
        events_schedule(node->retry, RETRY_MS);
        return;
    }
    log_links(view, &old);
    attachment_free(&old);
    view->attachment.needs_random_eui64 |= node->cloned;
    if (view->attachment.needs_random_eui64 && node->state.random_eui64 == 0)
        state_draw_eui64(&node->state, &node->random);
}

static bool configure_mesh(struct node *node)
{
    const struct attachment *attachment = &node->view.attachment;

    review_attachment(node);
    radio_follow(node->radio);
    node->events.configured(node->events.context, &node->configuration->settings);
    const struct mesh_setup setup = {
        .settings = &node->configuration->settings,
        .keyring = node->configuration->keyring,
        .user_id = attachment->user_id,
        .links = attachment->links,
        .link_count = attachment->link_count,
        .peers = attachment->peers,
        .peer_count = attachment->peer_count,
        .addresses = attachment->addresses,
        .address_count = attachment->address_count,
        .macs = attachment->macs,
        .mac_count = attachment->mac_count,
        .random_eui64 = attachment->needs_random_eui64 ? node->state.random_eui64 : 0,
        .published = node->published,
        .published_count = node->published_count,
        .managed = node->state.address,
    };
    return mesh_configure(node->view.mesh, &setup, clock_now());
}

static bool on_is_own(void *context, const struct entry *entry)
{
    const struct node *node = context;
    return name_equal(entry->label, node->view.attachment.user_id) &&
           inventory_address(&node->view.inventory, &entry->address) != NULL;
}

static void on_devices(void *context, const struct device *devices, size_t count)
{
    const struct node *node = context;
    mesh_set_devices(node->view.mesh, devices, count, clock_now());
}

static void follow_host_files(struct node *node, const struct settings *settings)
{
    struct host_files **files = &node->view.host_files;

    if (settings->host_file_count == 0) {
        if (*files != NULL)
            on_devices(node, NULL, 0);
        host_files_free(*files);
        *files = NULL;
        return;
    }
    if (*files == NULL)
        *files =
            host_files_new(node->base, &(struct host_files_events){node, on_is_own, on_devices});
    if (*files != NULL)
        host_files_configure(*files, settings);
    else
        log_error("cannot follow host-files: %s; reload to try again", strerror(errno));
}

/* Returns the radio in use if it suits the settings, or else a new one. */
static struct radio *open_radio(struct node *node, const struct settings *settings,
                                char error[ERROR_SIZE])
{
    const struct radio_options options = {
        .base = node->base,
        .inventory = &node->view.inventory,
        .attachment = &node->view.attachment,
        .counters = &node->view.radio_counters,
        .handler = on_datagram,
        .context = node,
    };

    if (node->radio != NULL && radio_suits(node->radio, settings))
        return node->radio;
    struct radio *radio = radio_new(&options, settings);
    if (radio == NULL)
        error_set(error, "cannot open UDP port %u: %s%s", settings->port, strerror(errno),
                  errno == EACCES ? PRIVILEGES_LOW_PORT_ADVICE : "");
    return radio;
}

static bool accepts_signer(const struct keyring *keyring, const struct keyring *signer)
{
    return keyring_find_tag(keyring, key_tag(keyring_key(signer, 0))) != NULL;
}

/* Whether the new keys cut us off from the nodes that keep the old ones, as no rollover does. */
static bool replaces_keys(const struct keyring *old, const struct keyring *fresh)
{
    return old != NULL && fresh != NULL && !accepts_signer(old, fresh) &&
           !accepts_signer(fresh, old);
}

bool node_configure(struct node *node, const struct configuration *configuration,
                    char error[ERROR_SIZE])
{
    const struct settings *settings = &configuration->settings;
    const struct configuration *old = node->configuration;
    struct radio *old_radio = node->radio;

    if (settings->address_prefix.address.size > 0 && !privileges_may_configure_addresses())
        return error_set(error, "address-prefix needs CAP_NET_ADMIN, %s",
                         old != NULL ? "which the daemon has given up: restart it"
                                     : "which the daemon lacks");
    struct radio *radio = open_radio(node, settings, error);
    if (radio == NULL)
        return false;
    /* The nodes that stay behind accept a goodbye only on their own port and with their own key. */
    if (old != NULL && (radio != old_radio || replaces_keys(old->keyring, configuration->keyring)))
        mesh_stop(node->view.mesh, clock_now());
    node->radio = radio;
    node->configuration = configuration;
    const bool fits = configure_mesh(node);
    if (radio != old_radio)
        radio_free(fits ? old_radio : radio);
    if (!fits) {
        node->radio = old_radio;
        node->configuration = old;
        if (old != NULL)
            configure_mesh(node);
        return error_set(error, TOO_LARGE);
    }
    follow_host_files(node, settings);
    managed_confine(&node->managed, &settings->address_prefix);
    /* The next refresh() puts a managed address back on its interface. */
    node->outdated = true;
    return true;
}

bool node_publish(struct node *node, const struct settings_service *services, size_t count)
{
    struct settings_service *old = node->published;
    const size_t old_count = node->published_count;
    struct settings_service *copy = calloc(count + 1, sizeof *copy);

    if (copy == NULL)
        return false;
    node->published = memcpy(copy, services, count * sizeof *copy);
    node->published_count = count;
    /* A withdrawal always stands, even if it must wait for the records to fit again. */
    const bool accepted = configure_mesh(node) || count < old_count;
    free(accepted ? old : copy);
    if (!accepted) {
        node->published = old;
        node->published_count = old_count;
    }
    return accepted;
}

static void refresh(struct node *node)
{
    node->outdated = false;
    if (!inventory_read(&node->view.inventory)) {
        /* EINTR means that something changed while the kernel was listing it. */
        if (errno != EINTR)
            log_warning("cannot list the interfaces: %s", strerror(errno));
        events_schedule(node->retry, RETRY_MS);
        return;
    }
    if (!configure_mesh(node))
        log_error(TOO_LARGE "; keeping its old records");
    if (node->view.host_files != NULL)
        host_files_review(node->view.host_files);
    if (node->view.attachment.link_count > 0)
        managed_restore(&node->managed, &node->view.inventory,
                        node->view.attachment.links[0].ifindex);
}

void node_settle(struct node *node)
{
    while (node->outdated)
        refresh(node);
    set_alarm(node);
}

const struct node_view *node_view(const struct node *node)
{
    return &node->view;
}
