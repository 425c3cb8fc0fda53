#include "common/control/server.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/control/arguments.h"
#include "common/control/control.h"
#include "common/control/credentials.h"
#include "common/system/acceptor.h"

#define MOST_COMMANDS 16

struct route {
    const struct control_command *command;
    void *context;
};

struct client {
    struct control_session *session;
    bool privileged;
};

struct control_server {
    struct event_base *base;
    const char *group;
    struct acceptor *acceptor;
    struct control_session_events events;
    uint64_t refusals;
    size_t route_count;
    struct route routes[MOST_COMMANDS];
    size_t client_count;
    struct client *clients;
};

static struct client *find_client(struct control_server *server,
                                  const struct control_session *session)
{
    struct client *client = server->clients;
    while (client->session != session)
        client++;
    return client;
}

static const struct route *find_route(const struct control_server *server, const char *name)
{
    for (size_t i = 0; i < server->route_count; i++)
        if (strcmp(server->routes[i].command->name, name) == 0)
            return &server->routes[i];
    return NULL;
}

static void on_request(void *context, struct control_session *session, const json_t *request)
{
    struct control_server *server = context;
    const char *name = NULL;

    if (json_integer_value(json_object_get(request, "version")) != CONTROL_VERSION) {
        control_fail(session, "version", "this daemon speaks version %d", CONTROL_VERSION);
        return;
    }
    if (!argument_text(session, request, "command", true, &name))
        return;
    const struct route *route = find_route(server, name);
    if (route == NULL) {
        control_fail(session, "version", "this daemon has no command \"%s\"", name);
    } else if (route->command->privileged && !find_client(server, session)->privileged) {
        server->refusals++;
        control_fail(session, "denied", "%s needs root or the group %s", name, server->group);
    } else {
        route->command->run(route->context, session, request);
    }
}

/* The session leaves the list first, so that its task's `end` sees only the others. */
static void on_closed(void *context, struct control_session *session)
{
    struct control_server *server = context;
    struct client *client = find_client(server, session);

    *client = server->clients[--server->client_count];
    control_session_free(session);
}

struct control_server *control_server_new(struct event_base *base, const char *group)
{
    struct control_server *server = calloc(1, sizeof *server);
    if (server == NULL)
        return NULL;
    server->base = base;
    server->group = group;
    server->events = (struct control_session_events){server, on_request, on_closed};
    return server;
}

void control_server_free(struct control_server *server)
{
    if (server == NULL)
        return;
    acceptor_free(server->acceptor);
    while (server->client_count > 0)
        on_closed(server, server->clients[0].session);
    free(server->clients);
    free(server);
}

void control_server_add(struct control_server *server, const struct control_command *commands,
                        size_t count, void *context)
{
    assert(server->route_count + count <= MOST_COMMANDS);
    for (size_t i = 0; i < count; i++)
        server->routes[server->route_count++] = (struct route){&commands[i], context};
}

static bool within_limits(const struct control_server *server, uint32_t uid, bool privileged)
{
    size_t unprivileged = 0;
    size_t own = 0;

    for (size_t i = 0; i < server->client_count; i++) {
        unprivileged += !server->clients[i].privileged;
        own += control_uid(server->clients[i].session) == uid;
    }
    return server->client_count < CONTROL_MOST_SESSIONS &&
           (privileged || (unprivileged < CONTROL_MOST_UNPRIVILEGED && own < CONTROL_MOST_EACH));
}

static bool make_room(struct control_server *server)
{
    struct client *clients = realloc(server->clients, (server->client_count + 1) * sizeof *clients);
    if (clients != NULL)
        server->clients = clients;
    return clients != NULL;
}

void control_server_adopt(struct control_server *server, int fd, uint32_t uid, bool privileged)
{
    static const char busy[] =
        "{\"error\":{\"code\":\"busy\",\"message\":\"too many connections to the daemon\"}}\n";

    if (!within_limits(server, uid, privileged) || !make_room(server)) {
        server->refusals++;
        send(fd, busy, sizeof busy - 1, MSG_NOSIGNAL);
        close(fd);
        return;
    }
    struct control_session *session = control_session_new(server->base, fd, uid, &server->events);
    if (session != NULL)
        server->clients[server->client_count++] = (struct client){session, privileged};
}

static void on_connection(void *context, int fd, const struct sockaddr_storage *peer)
{
    (void)peer;
    struct control_server *server = context;
    struct credentials credentials;

    if (credentials_of_peer(&credentials, fd, server->group))
        control_server_adopt(server, fd, credentials.uid, credentials.privileged);
    else
        close(fd);
}

bool control_server_open(struct control_server *server, const char *path)
{
    acceptor_free(server->acceptor);
    server->acceptor = acceptor_new_unix(server->base, path, SOCK_STREAM, on_connection, server);
    return server->acceptor != NULL;
}

void *control_server_next(const struct control_server *server, const struct control_task *task,
                          size_t *cursor)
{
    void *state = NULL;
    while (state == NULL && *cursor < server->client_count)
        state = control_session_state(server->clients[(*cursor)++].session, task);
    return state;
}

size_t control_server_session_count(const struct control_server *server)
{
    return server->client_count;
}

void control_server_count_refusal(struct control_server *server)
{
    server->refusals++;
}

uint64_t control_server_refusals(const struct control_server *server)
{
    return server->refusals;
}
