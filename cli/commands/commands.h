/* Each command has a file of its own, and a row in the table of main.c. */
#ifndef MANET_CLI_COMMANDS_COMMANDS_H
#define MANET_CLI_COMMANDS_COMMANDS_H

#include "cli/command.h"

enum cli_status command_conflict(const struct invocation *invocation);
enum cli_status command_doctor(const struct invocation *invocation);
enum cli_status command_keygen(const struct invocation *invocation);
enum cli_status command_map(const struct invocation *invocation);
enum cli_status command_publish(const struct invocation *invocation);
enum cli_status command_resolve(const struct invocation *invocation);
enum cli_status command_services(const struct invocation *invocation);
enum cli_status command_status(const struct invocation *invocation);
enum cli_status command_wait(const struct invocation *invocation);
enum cli_status command_who(const struct invocation *invocation);
enum cli_status command_zone(const struct invocation *invocation);

#endif
