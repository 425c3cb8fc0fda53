/* Linux capabilities: the daemon keeps only those that its configuration needs. */
#ifndef MANET_RESPONDER_HOST_PRIVILEGES_H
#define MANET_RESPONDER_HOST_PRIVILEGES_H

#include "common/config/settings.h"

/* What to tell a user whose port was denied. */
#define PRIVILEGES_LOW_PORT_ADVICE " (that takes a start with CAP_NET_BIND_SERVICE)"

bool privileges_may_configure_addresses(void);

/*
 * Gives up, for good, every capability that these settings do not need. `config_path` and the key
 * file stay readable for reloads, and the daemon's folders writable. False with errno set.
 */
bool privileges_restrict(const struct settings *settings, const char *config_path);

#endif
