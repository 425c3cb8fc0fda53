/*
 * Local clients' waits for the network. The node may send only so many unanswered queries a
 * second, so the waits are booked by party, and one that uses up the air is held back.
 */
#ifndef MANET_RESPONDER_WAITER_H
#define MANET_RESPONDER_WAITER_H

#include "responder/mesh/mesh.h"

enum {
    WAITERS_MOST = 1024,
    WAITERS_MOST_EACH = 256,
    WAITERS_MOST_PARTIES = 128,
    /* A party with many waits, one of which got no turn to ask, may have only few for a while. */
    WAITERS_MANY = 8,
    WAITERS_FEW = 2,
    WAITERS_HOLD_MS = 5000,
};

struct party {
    uint64_t id;
    size_t waiting;
    int64_t held_until;
    size_t abandoned; /* lookups that go on without their client, until `abandoned_until` */
    int64_t abandoned_until;
    size_t refusals; /* since it was last held back */
};

/* Starts out zeroed but for `mesh`. */
struct waiters {
    struct mesh *mesh;
    size_t waiting;
    struct party parties[WAITERS_MOST_PARTIES];
};

struct waiter {
    void (*done)(void *context, const struct mesh_answer *answer);
    void *context;
    struct waiters *waiters;
    uint64_t party_id;
    /* Both are NULL unless a lookup is under way. */
    struct mesh_lookup *lookup;
    struct party *party;
};

/* A user's, or for a client over IP its machine's: all of loopback is one party. */
uint64_t party_of_user(uint32_t uid);
uint64_t party_of_address(const struct address *address);

/* The waiter's first four members must be set. False past a limit. */
bool waiter_start(struct waiter *waiter, const uint8_t *name, uint16_t type, bool force);
/* Does nothing unless a lookup is under way. */
void waiter_cancel(struct waiter *waiter);
/* The `resolved` of struct mesh_host. */
void waiter_resolved(void *context, void *token, const struct mesh_answer *answer);

#endif
