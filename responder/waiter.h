/*
 * Local clients' lookups that wait for the network. The node may send only so many unanswered
 * queries a second, so lookups are counted per client, and a client that uses them up is throttled.
 */
#ifndef MANET_RESPONDER_WAITER_H
#define MANET_RESPONDER_WAITER_H

#include "responder/mesh/mesh.h"

enum {
    WAITERS_MOST = 1024,
    WAITERS_MOST_EACH = 256,
    WAITERS_MOST_CLIENTS = 128,
    /* A client with MANY lookups, one of which hits the rate limit, is throttled to FEW. */
    WAITERS_MANY = 8,
    WAITERS_FEW = 2,
    WAITERS_THROTTLE_MS = 5000,
};

struct waiter_client {
    uint64_t id;
    size_t waiting;
    int64_t throttled_until;
    size_t abandoned; /* lookups that go on without their client, until `abandoned_until` */
    int64_t abandoned_until;
    size_t refusals; /* since it was last throttled */
};

/* Starts out zeroed but for `mesh`. */
struct waiters {
    struct mesh *mesh;
    size_t waiting;
    struct waiter_client clients[WAITERS_MOST_CLIENTS];
};

struct waiter {
    void (*done)(void *context, const struct mesh_answer *answer);
    void *context;
    struct waiters *waiters;
    uint64_t client_id;
    /* Both are NULL unless a lookup is under way. */
    struct mesh_lookup *lookup;
    struct waiter_client *client;
};

/* A client is a local user, or over IP a source address. All of loopback is one client. */
uint64_t client_id_of_user(uint32_t uid);
uint64_t client_id_of_address(const struct address *address);

/* The waiter's first four members must be set. False past a limit. */
bool waiter_start(struct waiter *waiter, const uint8_t *name, uint16_t type, bool force);
/* Does nothing unless a lookup is under way. */
void waiter_cancel(struct waiter *waiter);
/* The `resolved` of struct mesh_host. */
void waiter_resolved(void *context, void *token, const struct mesh_answer *answer);

#endif
