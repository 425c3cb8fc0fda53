/* What every layer may use: the time, random numbers, the settings, our ID and the counters. */
#ifndef MANET_RESPONDER_MESH_BASE_CONTEXT_H
#define MANET_RESPONDER_MESH_BASE_CONTEXT_H

#include "common/hash.h"
#include "common/macros.h"
#include "common/random.h"
#include "responder/mesh/base/types.h"

/* Set in a node's ID. The IDs of its pages (zone/page.h) have it clear, and share the bits above.
 */
#define NODE_ID_BIT (UINT64_C(1) << 16)

struct mesh;

struct context {
    struct mesh
        *mesh; /* the first argument of every event handler; the layers cannot look inside */
    struct mesh_host host;
    const struct settings *settings;
    const struct keyring *keyring; /* NULL in an open mesh */
    struct random random;
    uint64_t secret; /* keeps others from choosing which keys collide in our hash tables */
    int64_t now;

    uint64_t id;
    /* How many messages we have sent under this ID, to one neighbour and to all. */
    uint32_t unicasts;
    uint32_t broadcasts;

    /* The time scale of the whole mesh, in milliseconds. See context_rtt() and context_grace(). */
    uint32_t link_rtt;          /* of our slowest link */
    uint32_t tree_rtt;          /* between the two farthest nodes of our tree */
    uint32_t slowest_heartbeat; /* in our tree */

    uint64_t counters[MESH_COUNTER_COUNT];
    int64_t limit_reported_at;
};

static inline bool id_is_page(uint64_t id)
{
    return (id & NODE_ID_BIT) == 0;
}

/* Pages count from 1, so page 0 is the lower bound of a node's pages. */
static inline uint64_t page_id(uint64_t node, size_t page)
{
    return (node & ~(2 * NODE_ID_BIT - 1)) | page;
}

/* Whether the ID is ours, or that of a page of ours. */
static inline bool context_owns(const struct context *context, uint64_t id)
{
    return id == context->id || id - page_id(context->id, 0) < NODE_ID_BIT;
}

/* Counts a refusal, and now and then tells the host which limit caused it. */
void context_over_limit(struct context *context, const char *limit);

/* Whether a message's body was read without a fault. If not, it is counted as malformed. */
static inline bool context_read_ok(struct context *context, const struct reader *body)
{
    context->counters[MESH_MALFORMED] += body->failed;
    return !body->failed;
}

/* How long an answer from the far end of the mesh may take. */
static inline int64_t context_rtt(const struct context *context)
{
    return MAX_OF(context->tree_rtt, 2 * context->link_rtt);
}

/* How long one try of a query waits for its answer. */
static inline int64_t context_try_wait(const struct context *context)
{
    return MAX_OF(context->settings->timeout_ms, context_rtt(context) + context_rtt(context) / 4);
}

/* How long it may take to notice a broken link and repair the tree. */
static inline int64_t context_grace(const struct context *context)
{
    const int64_t heartbeat = MAX_OF(context->slowest_heartbeat, context->settings->heartbeat_ms);
    return 2 * heartbeat + 4 * context_rtt(context);
}

static inline uint64_t context_name_key(const struct context *context, const uint8_t *name)
{
    return name_hash(name, context->secret);
}

static inline uint64_t context_id_key(const struct context *context, uint64_t id)
{
    return hash_mix(id ^ context->secret);
}

/* A random time from `least` to `least + spread` milliseconds ahead. */
static inline int64_t context_after(struct context *context, uint32_t least, size_t spread)
{
    return context->now + least + random_below(&context->random, (uint32_t)spread + 1);
}

/* Moves a deadline to `at`, if that is earlier. */
static inline void hasten(int64_t *due, int64_t at)
{
    if (at < *due)
        *due = at;
}

static inline void count_up(uint8_t *count, uint8_t most)
{
    if (*count < most)
        ++*count;
}

#endif
