#include "responder/mesh/node.h"

#define TOKEN 1000
#define REFUND 970
#define REFUSAL 250 /* so a source that asks at four times its rate gets nothing at all */
#define MOST_SOURCES 8192
#define SOURCE_LIFETIME_MS 30000

struct source {
    struct queue_entry entry;
    struct bucket bucket;
};

/* BUDGET_OWN lies below BUDGET_ORIGIN, so that our neighbours never have to refuse us. */
static const struct {
    int32_t per_second;
    int32_t burst;
} rates[BUDGET_KIND_COUNT] = {
    [BUDGET_OWN] = {16, 112},      [BUDGET_ORIGIN] = {20, 128},     [BUDGET_RELAY] = {100, 1024},
    [BUDGET_CLIENTS] = {25, 256},  [BUDGET_STRANGERS] = {25, 1024}, [BUDGET_ANSWER] = {5000, 5000},
    [BUDGET_CONTROL] = {200, 400}, [BUDGET_NOTICE] = {50, 1024},    [BUDGET_COLLECT] = {2, 32},
};

static struct bucket *bucket_find(struct mesh *mesh, enum budget_kind kind, uint64_t source)
{
    struct queue *sources = &mesh->budgets.sources;
    if (source == 0)
        return &mesh->budgets.shared[kind];
    const uint64_t key = node_id_key(mesh, hash_mix(source) + kind);
    struct source *found = hashmap_find(&sources->table, key);
    if (found != NULL)
        return &found->bucket;

    queue_purge(sources, mesh->now);
    if (sources->table.count < MOST_SOURCES)
        found = queue_add(sources, sizeof *found, key, mesh->now + SOURCE_LIFETIME_MS);
    return found != NULL ? &found->bucket : &mesh->budgets.shared[kind];
}

static struct bucket *bucket_refilled(struct mesh *mesh, enum budget_kind kind, uint64_t source)
{
    struct bucket *bucket = bucket_find(mesh, kind, source);
    const int64_t left = bucket->spent - (mesh->now - bucket->at) * rates[kind].per_second;
    bucket->spent = left > 0 ? (int32_t)left : 0;
    bucket->at = mesh->now;
    return bucket;
}

bool budget_take(struct mesh *mesh, enum budget_kind kind, uint64_t source)
{
    struct bucket *bucket = bucket_refilled(mesh, kind, source);
    const int32_t burst = rates[kind].burst * TOKEN;
    const bool granted = bucket->spent + TOKEN <= burst;
    /* A bucket that several share runs no debt: one flooder would shut it for all. */
    const bool personal = bucket != &mesh->budgets.shared[kind];
    if (granted)
        bucket->spent += TOKEN;
    else if (personal && bucket->spent < burst + rates[kind].per_second * TOKEN / 2)
        bucket->spent += REFUSAL;
    mesh->counters[MESH_RATE_LIMITED] += !granted;
    return granted;
}

bool budget_take_own(struct mesh *mesh, uint32_t reserve)
{
    struct bucket *bucket = bucket_refilled(mesh, BUDGET_OWN, 0);
    if (bucket->spent + (int32_t)(reserve + 1) * TOKEN > rates[BUDGET_OWN].burst * TOKEN)
        return false;
    bucket->spent += TOKEN;
    return true;
}

void budget_refund(struct mesh *mesh, enum budget_kind kind, uint64_t source)
{
    struct bucket *bucket = bucket_refilled(mesh, kind, source);
    bucket->spent = bucket->spent > REFUND ? bucket->spent - REFUND : 0;
}
