/* What the engine calls back, and what the sockets pass on to it. */
#include "common/system/log.h"
#include "responder/daemon.h"
#include "responder/host/hook.h"
#include "responder/local/server.h"
#include "responder/network/forwarder.h"
#include "responder/publisher.h"
#include "responder/waiter.h"

static void on_send(void *context, const struct endpoint *to, bool routed, const uint8_t *data,
                    size_t size)
{
    const struct daemon *daemon = context;
    radio_send(daemon->radio, to, routed, data, size);
}

static int64_t on_wall_clock(void *context)
{
    (void)context;
    return time(NULL);
}

static void on_changed(void *context, const uint8_t *name)
{
    const struct daemon *daemon = context;
    if (daemon->stopping)
        return;
    publisher_name_changed(daemon->publisher, name);
    local_server_forget(daemon->local);
    control_server_name_changed(daemon->control, name);
}

static void on_updated(void *context)
{
    const struct daemon *daemon = context;
    if (daemon->stopping)
        return;
    publisher_state_changed(daemon->publisher);
    local_server_forget(daemon->local);
    control_server_updated(daemon->control);
}

static void on_collected(void *context)
{
    const struct daemon *daemon = context;
    if (!daemon->stopping)
        control_server_collected(daemon->control);
}

static void on_forward(void *context, uint64_t ticket, const uint8_t *name, uint16_t type,
                       bool force)
{
    struct daemon *daemon = context;
    daemon->forwards++;
    forwarder_ask(daemon->forwarder, &daemon->configuration->settings.gateway, ticket, name, type,
                  force);
}

static void report_address_clash(const struct daemon *daemon, const struct address *address,
                                 const char *rival)
{
    const char *hook = daemon->configuration->settings.conflict_hook;
    char text[ADDRESS_TEXT_SIZE];

    log_warning("address conflict: %s is also used by %s; renumber one of the two, or list the "
                "address in shared-addresses",
                address_to_text(address, text), rival);
    if (hook != NULL)
        hooks_run(daemon->hooks, hook, text, rival);
}

static void give_up_address(struct daemon *daemon, const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];

    /* Otherwise it goes because the setting has changed. */
    if (prefix_contains(&daemon->configuration->settings.address_prefix, address))
        log_warning("address conflict: another node keeps %s; taking a new address",
                    address_to_text(address, text));
    managed_drop(&daemon->managed, address);
}

static void on_event(void *context, const struct mesh_event *event)
{
    struct daemon *daemon = context;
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
        managed_take(&daemon->managed, &event->address);
        daemon->outdated = true;
        break;
    case MESH_ADDRESS_REMOVE:
        give_up_address(daemon, &event->address);
        daemon->outdated = true;
        break;
    case MESH_ADDRESS_CLASH:
        report_address_clash(daemon, &event->address, rival);
        break;
    case MESH_STAND_IN_CLASH:
        log_warning("a clone of this machine has the same unique name; taking a new one");
        state_draw_stand_in(&daemon->state, &daemon->random);
        daemon->outdated = true;
        break;
    case MESH_DEVICE_CLASH:
        log_warning("name conflict: another machine has the same MAC address, and so also %s; "
                    "change one of the two",
                    name);
        break;
    case MESH_LIMIT_REACHED:
        log_warning("limit reached: %s", event->text);
        break;
    }
}

struct mesh_host engine_host(struct daemon *daemon)
{
    return (struct mesh_host){
        .context = daemon,
        .send = on_send,
        .wall_clock = on_wall_clock,
        .changed = on_changed,
        .updated = on_updated,
        .event = on_event,
        .resolved = waiter_resolved,
        .collected = on_collected,
        .forward = on_forward,
    };
}

void engine_receive(void *context, const struct endpoint *from, bool to_group, const uint8_t *data,
                    size_t size)
{
    const struct daemon *daemon = context;
    mesh_receive(daemon->mesh, from, to_group, data, size, clock_now());
}

void engine_forwarded(void *context, uint64_t ticket, const struct message *reply)
{
    const struct daemon *daemon = context;
    mesh_forwarded(daemon->mesh, ticket, reply, clock_now());
}
