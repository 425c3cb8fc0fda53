/* The paper's negotiation agent: turns lease events into registrations, and carries them out. */
#ifndef MANET_GATEWAY_LEASE_AGENT_H
#define MANET_GATEWAY_LEASE_AGENT_H

#include "gateway/lease/session.h"
#include "gateway/lease/spool.h"

struct agent {
    struct lease_settings settings;
    struct spool *spool;
    struct random random;
    struct session session;
};

/* Loads the config and opens the spool. NULL on failure, which it reports. */
struct agent *agent_open(const char *path);
void agent_close(struct agent *agent);

/* Notes the event and makes a first try. False if the host was refused, or the spool failed. */
bool agent_handle(struct agent *agent, const struct lease_event *event);
/* Tries those registrations of an address again that are due by `until`. False if the spool failed.
 */
bool agent_retry(struct agent *agent, const struct address *address, int64_t until);

#endif
