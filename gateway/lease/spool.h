/*
 * The registrations of this network, in SQLite. dnsmasq says little at the end of a lease, and an
 * update may have to wait for its server, so each is written down before anything is sent.
 */
#ifndef MANET_GATEWAY_LEASE_SPOOL_H
#define MANET_GATEWAY_LEASE_SPOOL_H

#include "gateway/lease/registration.h"

struct spool;

/* The caller frees `items`. */
struct registrations {
    struct registration *items;
    size_t count;
};

/* An open spool must not be carried across a fork(). */
struct spool *spool_open(const char *folder, char error[ERROR_SIZE]);
void spool_close(struct spool *spool);
/* Why the last call failed. */
const char *spool_error(const struct spool *spool);

/* Keeps other processes from the registrations of an address, waiting for them if need be. */
bool spool_lock(struct spool *spool, const struct address *address);
void spool_unlock(struct spool *spool, const struct address *address);
/* Makes this the one process that retries. False if there is another and `wait` is not set. */
bool spool_lock_retries(struct spool *spool, bool wait);
void spool_unlock_retries(struct spool *spool);

/* Lists the registrations of one address, or all if it is NULL. Removals come first. */
bool spool_list(struct spool *spool, const struct address *address, struct registrations *list);
/* The address whose task is due first, and when; `due` is CLOCK_NEVER if there is no task. */
bool spool_next(struct spool *spool, struct address *address, int64_t *due);
/* Writes a registration, or forgets it once it is neither leased nor has tasks. */
bool spool_store(struct spool *spool, const struct registration *registration);

#endif
