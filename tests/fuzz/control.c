/*
 * Sends the input to the control server of a live node that has no network. Whatever comes back
 * must be whole JSON lines, and a client that leaves must take its service with it.
 */
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/macros.h"
#include "responder/control/commands.h"
#include "tests/fuzz/target.h"

#define REPLY_SIZE 65536

struct node {
    struct event_base *base;
    struct settings settings;
    struct mesh *mesh;
    struct waiters waiters;
    struct control_server *control;
    struct commands commands;
    size_t published_count;
};

static void require(bool condition)
{
    if (!condition)
        abort();
}

static void on_send(void *context, const struct endpoint *to, bool routed, const uint8_t *data,
                    size_t size)
{
    (void)context, (void)to, (void)routed;
    struct message message;
    require(message_parse(&message, data, size));
}

static int64_t on_wall_clock(void *context)
{
    (void)context;
    return 0;
}

static void on_changed(void *context, const uint8_t *name)
{
    commands_name_changed(&((struct node *)context)->commands, name);
}

static void on_updated(void *context)
{
    commands_updated(&((struct node *)context)->commands);
}

static void on_collected(void *context)
{
    commands_collected(&((struct node *)context)->commands);
}

static void on_event(void *context, const struct mesh_event *event)
{
    (void)context, (void)event;
}

static const struct settings *node_settings(void *context)
{
    return &((struct node *)context)->settings;
}

static void node_describe(void *context, json_t *status)
{
    (void)context;
    require(json_is_object(status));
}

static bool node_publish(void *context, const struct settings_service *services, size_t count)
{
    static const struct mesh_address address = {.address = {16, {0xfd, [15] = 1}}};
    static const struct mesh_link link = {
        .ifindex = 2, .multicast = true, .source6 = {16, {0xfe, 0x80, [15] = 1}}};
    struct node *node = context;
    const struct mesh_setup setup = {
        .settings = &node->settings,
        .user_id = (const uint8_t *)"\5rover",
        .links = &link,
        .link_count = 1,
        .addresses = &address,
        .address_count = 1,
        .random_eui64 = 1,
        .published = services,
        .published_count = count,
    };
    node->published_count = count;
    require(mesh_configure(node->mesh, &setup, clock_now()));
    return true;
}

static const char *node_reload(void *context)
{
    (void)context;
    return "there is no file";
}

static void node_start(struct node *node)
{
    static const char config[] = "aliases = [\"base\"]; description = \"a$b\";"
                                 "hosts = ({ name = \"camera\"; addresses = [\"10.0.0.9\"]; });"
                                 "services = ({ name = \"_http._tcp\"; port = 80; },"
                                 "{ name = _ipp._tcp; port = 631; instance = Lab; subtypes = _a;"
                                 "  txt = [\"a=\\xff\", \"b\"]; });";
    const struct mesh_host host = {
        .context = node,
        .send = on_send,
        .wall_clock = on_wall_clock,
        .changed = on_changed,
        .updated = on_updated,
        .event = on_event,
        .resolved = waiter_resolved,
        .collected = on_collected,
    };
    char error[SETTINGS_ERROR_SIZE];
    struct random random;

    random_seed(&random, 1);
    require(settings_parse(&node->settings, config, sizeof config - 1, "fuzz", error));
    node->base = event_base_new();
    node->mesh = mesh_new(&host, &random);
    node->waiters = (struct waiters){.mesh = node->mesh};
    node->control = control_server_new(node->base, "manet");
    commands_start(&node->commands,
                   &(struct control_host){node->control, node->mesh, &node->waiters, node,
                                          node_settings, node_describe, node_publish, node_reload});
    node_publish(node, NULL, 0);
}

static void check_reply(int fd)
{
    static char reply[REPLY_SIZE];
    const ssize_t size = read(fd, reply, sizeof reply);

    for (ssize_t at = 0; at < size;) {
        const char *end = memchr(reply + at, '\n', (size_t)(size - at));
        require(end != NULL);
        json_t *line = json_loadb(reply + at, (size_t)(end - reply - at), 0, NULL);
        require(json_object_size(line) == 1);
        json_decref(line);
        at = end - reply + 1;
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const bool privileged = size == 0 || data[0] != ' ';
    struct node node;
    int ends[2];

    node_start(&node);
    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
    control_server_adopt(node.control, ends[0], 0, privileged);
    require(write(ends[1], data, MIN_OF(size, REPLY_SIZE)) >= 0);
    event_base_loop(node.base, EVLOOP_NONBLOCK);
    require(privileged || node.published_count == 0);
    check_reply(ends[1]);

    close(ends[1]);
    event_base_loop(node.base, EVLOOP_NONBLOCK);
    require(control_server_session_count(node.control) == 0 && node.waiters.waiting == 0 &&
            node.published_count == 0);
    control_server_free(node.control);
    mesh_free(node.mesh);
    event_base_free(node.base);
    settings_free(&node.settings);
    return 0;
}
