/* Works through the spool until nothing is left to deliver. */
#ifndef MANET_GATEWAY_LEASE_RETRY_H
#define MANET_GATEWAY_LEASE_RETRY_H

#include <stdbool.h>

/* Works in this process, and first tries every task at once. `path` names the config file. */
bool retry_run(const char *path);
/* Works in a detached process, unless one is already running. No spool may be open. */
bool retry_detach(const char *path);

#endif
