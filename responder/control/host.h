/* What the control commands may use of the daemon. */
#ifndef MANET_RESPONDER_CONTROL_HOST_H
#define MANET_RESPONDER_CONTROL_HOST_H

#include "common/control/server.h"
#include "responder/waiter.h"

struct control_host {
    struct control_server *server;
    struct mesh *mesh;
    struct waiters *waiters;

    void *context;
    const struct settings *(*settings)(void *context);
    /* Adds to a `status` result what the mesh protocol does not know. */
    void (*describe)(void *context, json_t *status);
    /* Copies and publishes these services in place of the old ones. False if they do not fit. */
    bool (*publish)(void *context, const struct settings_service *services, size_t count);
    /* Reloads the configuration. Returns NULL, or why the old one stays in force. */
    const char *(*reload)(void *context);
};

static inline const struct settings *control_settings(const struct control_host *host)
{
    return host->settings(host->context);
}

#endif
