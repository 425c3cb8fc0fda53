/* `resolve` and `wait` with --server: the correspondent of a roaming host. */
#ifndef MANET_CLI_REMOTE_REMOTE_H
#define MANET_CLI_REMOTE_REMOTE_H

#include "cli/lookup.h"

/* With `lookup->force` it sends FORCE, and an ordinary query if the server does not take that. */
enum cli_status remote_resolve(const struct invocation *invocation, const struct lookup *lookup);
/* Sends SETAAL again and again, or ordinary queries if the server does not take that. */
enum cli_status remote_wait(const struct invocation *invocation, const struct lookup *lookup,
                            int64_t deadline);

#endif
