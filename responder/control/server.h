/* The daemon's end of the control socket. common/control/control.h has the protocol. */
#ifndef MANET_RESPONDER_CONTROL_SERVER_H
#define MANET_RESPONDER_CONTROL_SERVER_H

#include <jansson.h>

#include "responder/waiter.h"

enum {
    /* Connections: in all, of all unprivileged users, and of one of them. */
    CONTROL_MOST_SESSIONS = 384,
    CONTROL_MOST_UNPRIVILEGED = 256,
    CONTROL_MOST_EACH = 64,
    CONTROL_REQUEST_MS = 5000, /* to send the request */
    CONTROL_READ_MS = 30000,   /* to take each part of the reply */
};

struct control_server;
struct event_base;

struct control_host {
    void *context;
    struct event_base *base;
    struct waiters *waiters; /* and through them, the engine */
    const struct settings *(*settings)(void *context);
    /* Adds to a `status` result what the engine does not know. */
    void (*describe)(void *context, json_t *status);
    /* Makes these the published services, and copies them. False, keeping the old, if too large. */
    bool (*publish)(void *context, const struct settings_service *services, size_t count);
};

/* NULL if memory is short. */
struct control_server *control_server_new(const struct control_host *host);
/* Calls nothing back. Accepts NULL. */
void control_server_free(struct control_server *server);

/* Listens at `path`. Returns false with errno set. */
bool control_server_open(struct control_server *server, const char *path);
/* Serves a connected, non-blocking socket, which it takes over. */
void control_server_adopt(struct control_server *server, int fd, uint32_t uid, bool privileged);

/* For the engine's `changed`, `updated` and `collected`. They only schedule the work. */
void control_server_name_changed(struct control_server *server, const uint8_t *name);
void control_server_updated(struct control_server *server);
void control_server_collected(struct control_server *server);

#endif
