/* Local DNS: on loopback, on the `listen` addresses, and on the module's UNIX socket. */
#ifndef MANET_RESPONDER_LOCAL_SERVER_H
#define MANET_RESPONDER_LOCAL_SERVER_H

#include "responder/configuration.h"
#include "responder/host/inventory.h"
#include "responder/waiter.h"

enum {
    LOCAL_MOST_CONNECTIONS = 512, /* TCP, and as many UNIX ones */
    LOCAL_IDLE_MS = 15000,
};

struct event_base;
struct local_server;

struct local_counters {
    uint64_t queries;
    uint64_t malformed;
    uint64_t refused;
    uint64_t over_limit;
    uint64_t dropped;
};

/* The waiters and the inventory must outlive it. NULL if memory is short. */
struct local_server *local_server_new(struct event_base *base, struct waiters *waiters,
                                      const struct inventory *inventory);
/* Accepts NULL. */
void local_server_free(struct local_server *server);

/*
 * Uses this configuration, which must last until the next call. If an address cannot be
 * bound, it returns false with the cause in `error`: call it again with one that worked.
 */
bool local_server_configure(struct local_server *server, const struct configuration *configuration,
                            char error[ERROR_SIZE]);
/* Returns false with errno set. */
bool local_server_open_socket(struct local_server *server, const char *path);

struct local_counters local_server_counters(const struct local_server *server);

#endif
