/*
 * Every change to a zone: updates, the ends of leases, and the administrator's drops.
 *
 * The updates that arrive together are applied, written and synced as one batch, within one event.
 * So they share the cost of the sync, and no query ever sees what is not yet on disk.
 */
#ifndef MANET_GATEWAY_SERVER_WRITES_H
#define MANET_GATEWAY_SERVER_WRITES_H

#include "gateway/server/catalog.h"
#include "gateway/server/ticket.h"
#include "gateway/zone/journal.h"

struct writes;

struct writes_events {
    void *context;
    /* Runs for each name that has changed, once the change is on disk. */
    void (*name_changed)(void *context, const uint8_t *name);
    /* Runs after those calls. A serial may have changed. */
    void (*committed)(void *context);
};

/* It needs a catalog before it is used. Returns NULL if memory is short. */
struct writes *writes_new(struct event_base *base, struct journal *journal,
                          struct writes_events events);
void writes_use(struct writes *writes, const struct catalog *catalog);
/* Carries out what is queued. */
void writes_free(struct writes *writes);
/* Queues a signed update, and replies once it is on disk. False if memory is short. */
bool writes_submit(struct writes *writes, const struct ticket *ticket,
                   const struct message *update);
/* Removes the dynamic records that the filter picks, and reveals the hidden ones that it picks. */
bool writes_drop(struct writes *writes, struct zone *zone, const uint8_t *name,
                 entry_filter *filter, const void *context, char error[ERROR_SIZE]);
/* Removes what has expired, in case the timer is late, as it is after a suspend. */
void writes_expire_due(struct writes *writes, int64_t now);

#endif
