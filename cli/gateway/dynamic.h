/* The commands that show and drop what updates have changed in the local gateway's zones. */
#ifndef MANET_CLI_GATEWAY_DYNAMIC_H
#define MANET_CLI_GATEWAY_DYNAMIC_H

#include "cli/command.h"

enum cli_status command_dynamic(const struct invocation *invocation);
enum cli_status command_drop(const struct invocation *invocation);

#endif
