/* What the administrator can ask of a running server (common/control/gateway.h). */
#ifndef MANET_GATEWAY_SERVER_CONTROL_H
#define MANET_GATEWAY_SERVER_CONTROL_H

#include "gateway/server/server.h"

struct gateway_control;

/*
 * `path` names the configuration, and must outlive it. Failing to open the socket is only a
 * warning. Returns NULL if memory is short.
 */
struct gateway_control *gateway_control_new(struct server *server, const char *path);
/* Takes NULL. The server's transfers must have ended. */
void gateway_control_free(struct gateway_control *control);
/* Starts a reload, as the command does. */
void gateway_control_reload(struct gateway_control *control);

#endif
