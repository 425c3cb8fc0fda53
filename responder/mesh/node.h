/* A node's whole state, shared by the protocol's modules and by nobody else. */
#ifndef MANET_RESPONDER_MESH_NODE_H
#define MANET_RESPONDER_MESH_NODE_H

#include "common/hash.h"
#include "common/macros.h"
#include "responder/mesh/air/budget.h"
#include "responder/mesh/air/neighbours.h"
#include "responder/mesh/air/receive.h"
#include "responder/mesh/air/send.h"
#include "responder/mesh/directory/collect.h"
#include "responder/mesh/directory/members.h"
#include "responder/mesh/directory/sync.h"
#include "responder/mesh/directory/tree.h"
#include "responder/mesh/mesh.h"
#include "responder/mesh/query/lookups.h"
#include "responder/mesh/records/claims.h"
#include "responder/mesh/records/memos.h"
#include "responder/mesh/records/self.h"

struct mesh {
    struct mesh_host host;
    struct random random;
    uint64_t secret; /* keeps others from choosing which keys collide in our tables */
    int64_t now;
    uint64_t id;
    int64_t born;      /* when we took `id` */
    bool wants_new_id; /* somebody said goodbye in our name */

    const struct settings *settings;
    const struct keyring *keyring;
    struct air air;
    struct budgets budgets;
    struct neighbours neighbours;
    struct stranger_log strangers;

    struct self self;
    struct claims claims;
    struct memos memos;

    struct queue trails;
    struct queue referrals;
    struct queue notices;
    struct lookups lookups;

    struct tree tree;
    struct members members;
    struct sync sync;
    struct queue assemblies;
    struct collections collections;

    /* What the host hears of when the present call ends. */
    struct buffer changed_names;
    bool nodes_changed;
    struct mesh_state told;
    int64_t limit_told_at;

    /* Behind the pointers that we hand to the host. */
    struct record_view answer;
    struct record_view listing;
    uint64_t counters[MESH_COUNTER_COUNT];
};

static inline uint64_t node_name_key(const struct mesh *mesh, const uint8_t *name)
{
    return name_hash(name, mesh->secret);
}

static inline uint64_t node_id_key(const struct mesh *mesh, uint64_t id)
{
    return hash_mix(id ^ mesh->secret);
}

/* A random time from `least` to `least + spread` milliseconds ahead. */
static inline int64_t node_after(struct mesh *mesh, uint32_t least, size_t spread)
{
    return mesh->now + least + random_below(&mesh->random, (uint32_t)spread + 1);
}

static inline void node_hasten(int64_t *due, int64_t at)
{
    if (at < *due)
        *due = at;
}

static inline void count_up(uint8_t *count, uint8_t most)
{
    if (*count < most)
        ++*count;
}

/* What is known of `name` has changed: tells lookups and claims now, and the host later. */
void node_changed(struct mesh *mesh, const uint8_t *name);
/* Tells the host of those names now. */
void node_tell_changes(struct mesh *mesh);
/* Counts a refusal, and now and then tells the host which limit it was. */
void node_over_limit(struct mesh *mesh, const char *limit);

#endif
