#include "responder/control/server.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/system/acceptor.h"
#include "responder/control/credentials.h"
#include "responder/control/session.h"

/* News of the directory comes in bursts; one event tells of all within this time. */
#define UPDATE_DELAY_MS 100

struct control_server *control_server_new(const struct control_host *host)
{
    struct control_server *server = calloc(1, sizeof *server);
    if (server != NULL)
        server->host = *host;
    return server;
}

void control_server_free(struct control_server *server)
{
    if (server == NULL)
        return;
    acceptor_free(server->acceptor);
    for (size_t i = server->session_count; i-- > 0;)
        session_free(server->sessions[i]);
    free(server);
}

static bool has_room(const struct control_server *server, uint32_t uid, bool privileged)
{
    size_t unprivileged = 0;
    size_t own = 0;

    for (size_t i = 0; i < server->session_count; i++) {
        unprivileged += !server->sessions[i]->privileged;
        own += server->sessions[i]->uid == uid;
    }
    return server->session_count < CONTROL_MOST_SESSIONS &&
           (privileged || (unprivileged < CONTROL_MOST_UNPRIVILEGED && own < CONTROL_MOST_EACH));
}

void control_server_adopt(struct control_server *server, int fd, uint32_t uid, bool privileged)
{
    static const char busy[] =
        "{\"error\":{\"code\":\"busy\",\"message\":\"too many connections to the daemon\"}}\n";

    if (has_room(server, uid, privileged)) {
        session_new(server, fd, uid, privileged);
        return;
    }
    server->refusals++;
    send(fd, busy, sizeof busy - 1, MSG_NOSIGNAL);
    close(fd);
}

static void on_connection(void *context, int fd, const struct sockaddr_storage *peer)
{
    (void)peer;
    struct credentials credentials;

    if (credentials_of_peer(&credentials, fd))
        control_server_adopt(context, fd, credentials.uid, credentials.privileged);
    else
        close(fd);
}

bool control_server_open(struct control_server *server, const char *path)
{
    server->acceptor =
        acceptor_new_unix(server->host.base, path, SOCK_STREAM, on_connection, server);
    return server->acceptor != NULL;
}

void control_server_name_changed(struct control_server *server, const uint8_t *name)
{
    for (size_t i = 0; i < server->session_count; i++) {
        struct session *session = server->sessions[i];
        if ((session->interests & INTEREST_NAME) != 0 && name_equal(session->name, name))
            session_wake(session, 0);
    }
}

static void wake_all(const struct control_server *server, unsigned interest, int64_t delay_ms)
{
    for (size_t i = 0; i < server->session_count; i++)
        if ((server->sessions[i]->interests & interest) != 0)
            session_wake(server->sessions[i], delay_ms);
}

void control_server_updated(struct control_server *server)
{
    wake_all(server, INTEREST_UPDATE, UPDATE_DELAY_MS);
}

void control_server_collected(struct control_server *server)
{
    server->collected_at = clock_now();
    wake_all(server, INTEREST_COLLECTION, 0);
}
