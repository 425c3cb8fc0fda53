/* Parses the command line. A function that returns false has printed a usage error. */
#ifndef MANET_CLI_OPTIONS_H
#define MANET_CLI_OPTIONS_H

#include "cli/command.h"

/* Options may stand anywhere, also ahead of the command. */
bool options_parse(struct invocation *invocation, int argc, char **argv);
/* Whether the command takes these operands and options. */
bool options_check(const struct invocation *invocation, const struct command *command);
/* Prints the lines of help for a set of CLI_TAKES(). */
void options_print_help(unsigned set);

/* Parses a decimal number within bounds. `what` names it in the error message. */
bool options_number(const char *what, const char *text, uint32_t least, uint32_t most,
                    uint32_t *number);
/* --timeout in milliseconds; -1 if it is absent. */
bool options_timeout(const struct invocation *invocation, int64_t *timeout_ms);
/* --type; 0 if it is absent. */
bool options_type(const struct invocation *invocation, uint16_t *type);

#endif
