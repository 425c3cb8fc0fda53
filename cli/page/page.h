/* `manetctl page`: the mesh as one HTML page that needs no other file. */
#ifndef MANET_CLI_PAGE_PAGE_H
#define MANET_CLI_PAGE_PAGE_H

#include "cli/command.h"

enum cli_status command_page(const struct invocation *invocation);

#endif
