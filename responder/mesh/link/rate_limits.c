#include "responder/mesh/link/rate_limits.h"

#define TOKEN 1000
#define REFUND 970
#define REFUSAL 250 /* so a source that asks at four times its rate gets nothing at all */
#define MOST_SOURCES 8192
#define SOURCE_LIFETIME_MS 30000

struct source {
    struct queue_entry entry;
    struct bucket bucket;
};

/* RATE_OWN lies below RATE_ORIGIN, so that our neighbours never have to refuse us. */
static const struct {
    int32_t per_second;
    int32_t burst;
} rates[RATE_COUNT] = {
    [RATE_OWN] = {16, 112},      [RATE_ORIGIN] = {20, 128},     [RATE_RELAY] = {100, 1024},
    [RATE_CLIENTS] = {25, 256},  [RATE_STRANGERS] = {25, 1024}, [RATE_ANSWER] = {5000, 5000},
    [RATE_CONTROL] = {200, 400}, [RATE_NOTICE] = {50, 1024},    [RATE_COLLECT] = {2, 32},
};

static struct bucket *bucket_find(struct rate_limits *limits, enum rate rate, uint64_t source)
{
    struct queue *sources = &limits->sources;
    if (source == 0)
        return &limits->shared[rate];
    const uint64_t key = context_id_key(limits->context, hash_mix(source) + rate);
    struct source *found = hashmap_find(&sources->table, key);
    if (found != NULL)
        return &found->bucket;

    queue_purge(sources, limits->context->now);
    if (sources->table.count < MOST_SOURCES)
        found = queue_add(sources, sizeof *found, key, limits->context->now + SOURCE_LIFETIME_MS);
    return found != NULL ? &found->bucket : &limits->shared[rate];
}

static struct bucket *bucket_refilled(struct rate_limits *limits, enum rate rate, uint64_t source)
{
    struct bucket *bucket = bucket_find(limits, rate, source);
    const int64_t left =
        bucket->spent - (limits->context->now - bucket->at) * rates[rate].per_second;
    bucket->spent = left > 0 ? (int32_t)left : 0;
    bucket->at = limits->context->now;
    return bucket;
}

bool rate_limits_take(struct rate_limits *limits, enum rate rate, uint64_t source)
{
    struct bucket *bucket = bucket_refilled(limits, rate, source);
    const int32_t burst = rates[rate].burst * TOKEN;
    const bool granted = bucket->spent + TOKEN <= burst;
    /* A shared bucket runs up no debt, or one flooder would shut it for all. */
    const bool personal = bucket != &limits->shared[rate];
    if (granted)
        bucket->spent += TOKEN;
    else if (personal && bucket->spent < burst + rates[rate].per_second * TOKEN / 2)
        bucket->spent += REFUSAL;
    limits->context->counters[MESH_RATE_LIMITED] += !granted;
    return granted;
}

bool rate_limits_take_own(struct rate_limits *limits, uint32_t reserve)
{
    struct bucket *bucket = bucket_refilled(limits, RATE_OWN, 0);
    if (bucket->spent + (int32_t)(reserve + 1) * TOKEN > rates[RATE_OWN].burst * TOKEN)
        return false;
    bucket->spent += TOKEN;
    return true;
}

void rate_limits_refund(struct rate_limits *limits, enum rate rate, uint64_t source)
{
    struct bucket *bucket = bucket_refilled(limits, rate, source);
    bucket->spent = bucket->spent > REFUND ? bucket->spent - REFUND : 0;
}
