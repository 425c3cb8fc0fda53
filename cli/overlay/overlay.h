/* The commands that ask the local manet-gatewayd about its overlay. */
#ifndef MANET_CLI_OVERLAY_OVERLAY_H
#define MANET_CLI_OVERLAY_OVERLAY_H

#include "cli/daemon.h"

enum cli_status command_routes(const struct invocation *invocation);
enum cli_status command_trace(const struct invocation *invocation);

/* As daemon_ask(), of the gateway. */
bool overlay_request(struct reply *reply, const char *command, json_t *arguments);

#endif
