/*
 * Every change to a zone: updates and the ends of leases.
 *
 * The updates that arrive together are applied, written and synced as one batch, within one event.
 * So they share the cost of the sync, and no query ever sees what is not yet on disk.
 */
#ifndef MANET_GATEWAY_SERVER_WRITES_H
#define MANET_GATEWAY_SERVER_WRITES_H

#include "gateway/server/ticket.h"

struct writes;

/* NULL if memory is short. */
struct writes *writes_new(struct server *server);
/* Carries out what is queued. */
void writes_free(struct writes *writes);
/* Queues a signed update, and replies once it is on disk. False if memory is short. */
bool writes_submit(struct writes *writes, const struct ticket *ticket,
                   const struct message *update);
/* Sets the timer for the next lease to end, after the catalog was replaced. */
void writes_watch_leases(struct writes *writes);
/* Removes what has expired, in case the timer is late, as it is after a suspend. */
void writes_expire_due(struct writes *writes, int64_t now);

#endif
