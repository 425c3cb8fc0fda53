#include "tests/sim/overlay/figures.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"
#include "tests/sim/overlay/audit.h"
#include "tests/sim/overlay/shape.h"
#include "tests/sim/overlay/traffic.h"

#define JOIN_GAP_MS 10
#define SETTLE_LIMIT_MS (10 * 60 * 1000)
#define GROUP_TRIALS 60
#define ZIPF_ORIGINS 50
#define ZIPF_GAP_MS 10
#define ZIPF_TARGET_HOPS 1.5

static double ratio(uint64_t part, uint64_t whole)
{
    return whole > 0 ? (double)part / (double)whole : 0;
}

/* NULL if the tree does not become whole. */
static struct world *build(const struct plan *plan)
{
    struct world *world = world_new(plan->seed, plan->servers);
    world->config.gateways = plan->gateways;
    world->config.cache_size = plan->cache_size;
    (plan->mixed ? shape_mixed : shape_even)(world, plan->servers);
    printf("%zu servers, %s shape, n = %" PRIu32 ", cache of %" PRIu32 ", seed %" PRIu64 "\n",
           plan->servers, plan->mixed ? "mixed" : "even", plan->gateways, plan->cache_size,
           plan->seed);
    world_start_all(world, JOIN_GAP_MS);
    const int64_t taken = audit_await(world, 2000, SETTLE_LIMIT_MS);
    if (taken < 0) {
        puts("the tree did not become whole");
        world_free(world);
        return NULL;
    }
    printf("joined: whole %" PRId64 " s after the last start\n", taken / 1000);
    return world;
}

static void print_tally(const char *what, const struct tally *tally)
{
    printf("%s: %" PRIu64 " of %" PRIu64 " resolved (%.2f%%), %" PRIu64 " SERVFAIL, %" PRIu64
           " NXDOMAIN, %" PRIu64 " wrong; hops: mean %.2f, most %u, %" PRIu64
           " not under the bound; slowest %" PRId64 " ms\n",
           what, tally->resolved, tally->asked, 100 * ratio(tally->resolved, tally->asked),
           tally->failed, tally->denied, tally->wrong + tally->empty,
           ratio(tally->hops, tally->resolved), tally->most_hops, tally->over_bound,
           tally->slowest_ms);
}

static bool print_tables(const struct world *world)
{
    const struct audit audit = audit_world(world);
    printf("tables: TREE mean %.1f, most %zu (formula %zu); CACHE most %zu; %zu over the formula; "
           "%zu servers in the top layer\n",
           ratio(audit.routes, world->count), audit.most_routes, audit.its_formula,
           audit.most_cached, audit.over_formula, audit.top_servers);
    return audit.over_formula == 0;
}

static bool measure_healthy(struct world *world)
{
    const uint64_t bytes = world->bytes;
    world_run(world, 2 * world->config.heartbeat_ms);
    printf("idle: %.0f bytes of UDP payload a second and server\n",
           ratio(500 * (world->bytes - bytes), world->count * world->config.heartbeat_ms));
    const struct tally tally = traffic_random(world, 5 * world->count);
    print_tally("uniform traffic", &tally);
    return print_tables(world) && tally.resolved == tally.asked && tally.over_bound == 0;
}

static bool measure_gateways_dead(struct world *world)
{
    struct tally tally = {0};
    for (unsigned trial = 0; trial < GROUP_TRIALS; trial++) {
        const struct site *member = world_random_live_site(world);
        const unsigned below_top = member->domains[0].labels - LAYER_TOP;
        if (below_top > 0)
            traffic_without_gateways(&tally, member, LAYER_TOP + 1 + trial % below_top);
        if (audit_await(world, 1000, SETTLE_LIMIT_MS) < 0)
            return false;
    }
    print_tally("n - 1 gateways of a group dead", &tally);
    return tally.resolved == tally.asked;
}

static bool measure_many_dead(struct world *world)
{
    static const int64_t times_s[] = {0, 10, 45, 120};
    const int64_t start = world->now;
    for (size_t i = 0; i < world->count * 3 / 10; i++)
        site_stop(world_random_live_site(world), false);
    bool in_time = true;
    for (size_t i = 0; i < COUNT_OF(times_s); i++) {
        struct tally tally = {0};
        char what[64];
        world_run(world, MAX_OF(start + 1000 * times_s[i] - world->now, 0));
        for (size_t j = 0; j < world->count; j++) {
            struct site *from = world_random_live_site(world);
            traffic_ask_site(&tally, from, world_random_live_site(world));
        }
        traffic_finish(world, &tally);
        snprintf(what, sizeof what, "30%% dead, after %" PRId64 " s", times_s[i]);
        print_tally(what, &tally);
        in_time &= tally.slowest_ms <= 3000;
    }
    return in_time;
}

static bool finish(struct world *world, bool kept)
{
    printf("loops: %" PRIu64 "\n", world->loops);
    kept &= world->loops == 0;
    world_free(world);
    return kept;
}

bool figures_tree(const struct plan *plan)
{
    struct world *world = build(plan);
    if (world == NULL)
        return false;
    bool kept = measure_healthy(world);
    kept &= measure_gateways_dead(world);
    kept &= measure_many_dead(world);
    return finish(world, kept);
}

/* Rank i is drawn in proportion to 1 / (i + 1). */
static size_t draw_rank(struct world *world, const double *sums)
{
    const double draw = (double)(random_next(&world->random) >> 11) * 0x1p-53;
    size_t low = 0;
    for (size_t high = world->count - 1; low < high;) {
        const size_t middle = (low + high) / 2;
        if (sums[middle] < draw * sums[world->count - 1])
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static struct tally run_zipf(struct world *world, struct site *const *origins,
                             const unsigned *by_rank, size_t rounds)
{
    struct tally tally = {0};
    double *sums = world_allocate(world->count, sizeof *sums);
    for (size_t i = 0; i < world->count; i++)
        sums[i] = (i > 0 ? sums[i - 1] : 0) + 1.0 / (double)(i + 1);
    for (size_t round = 0; round < rounds; round++) {
        for (size_t i = 0; i < ZIPF_ORIGINS; i++)
            traffic_ask_site(&tally, origins[i], &world->sites[by_rank[draw_rank(world, sums)]]);
        world_run(world, ZIPF_GAP_MS);
    }
    traffic_finish(world, &tally);
    free(sums);
    return tally;
}

static uint64_t queries_received(const struct site *site)
{
    return overlay_count(site->overlay, OVERLAY_COUNT_QUERIES_RECEIVED);
}

static void print_load(const struct world *world, const uint64_t *before, uint64_t lookups)
{
    uint64_t all = 0;
    uint64_t top = 0;
    for (size_t i = 0; i < world->count; i++) {
        const struct overlay_server *self = overlay_self(world->sites[i].overlay);
        const uint64_t received = queries_received(&world->sites[i]) - before[i];
        bool at_top = false;
        for (size_t j = 0; j < self->position_count; j++)
            at_top |= self->positions[j].layer == LAYER_TOP;
        all += received;
        top += at_top ? received : 0;
    }
    printf("load: %.2f queries a lookup, of which the top layer takes %.3f (%.1f%%)\n",
           ratio(all, lookups), ratio(top, lookups), 100 * ratio(top, all));
}

bool figures_zipf(const struct plan *plan)
{
    struct world *world = build(plan);
    if (world == NULL)
        return false;
    struct site *origins[ZIPF_ORIGINS];
    for (size_t i = 0; i < ZIPF_ORIGINS; i++)
        origins[i] = world_random_live_site(world);

    unsigned *by_rank = world_shuffle(world, world->count);
    const size_t rounds = MIN_OF(world->count, (size_t)2000);
    const struct tally cold = run_zipf(world, origins, by_rank, rounds / 10);
    print_tally("Zipf traffic, cold", &cold);
    if (plan->cache_size > 0)
        run_zipf(world, origins, by_rank, 4 * rounds);
    uint64_t *before = world_allocate(world->count, sizeof *before);
    for (size_t i = 0; i < world->count; i++)
        before[i] = queries_received(&world->sites[i]);
    const struct tally warm = run_zipf(world, origins, by_rank, rounds);
    print_tally("Zipf traffic, warm", &warm);
    print_load(world, before, warm.asked);
    free(before);
    free(by_rank);

    const bool quick = plan->cache_size == 0 || ratio(warm.hops, warm.resolved) <= ZIPF_TARGET_HOPS;
    return finish(world, print_tables(world) && quick && warm.resolved == warm.asked &&
                             cold.over_bound + warm.over_bound == 0);
}
