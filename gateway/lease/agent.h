/* Turns lease events into registrations, keeps those in the spool, and has them carried out. */
#ifndef MANET_GATEWAY_LEASE_AGENT_H
#define MANET_GATEWAY_LEASE_AGENT_H

#include "common/random.h"
#include "gateway/lease/settings.h"
#include "gateway/lease/spool.h"

struct agent {
    struct lease_settings settings;
    struct spool *spool;
    struct random random;
};

/* Loads the config and opens the spool. On failure it logs the cause and returns NULL. */
struct agent *agent_open(const char *path);
void agent_close(struct agent *agent);

/* Stores the event and makes a first try. False if the host was refused or the spool failed. */
bool agent_handle(struct agent *agent, const struct lease_event *event);
/* Retries the registrations of an address that are due by `until`. False if the spool failed. */
bool agent_retry(struct agent *agent, const struct address *address, int64_t until);

#endif
