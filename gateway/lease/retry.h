/* Works through the spool until nothing is left to deliver. */
#ifndef MANET_GATEWAY_LEASE_RETRY_H
#define MANET_GATEWAY_LEASE_RETRY_H

#include <stdbool.h>

/* In this process, beginning at once with every task. `path` is that of the config. */
bool retry_run(const char *path);
/* In a detached process, unless one is at it already. No spool may be open. */
bool retry_detach(const char *path);

#endif
