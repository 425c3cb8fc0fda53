#include "tests/sim/overlay/history.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/macros.h"
#include "tests/sim/overlay/audit.h"
#include "tests/sim/overlay/shape.h"
#include "tests/sim/overlay/traffic.h"

#define MOST_SITES 40
#define SETTLE_LIMIT_MS (20 * 60 * 1000)
#define LOOKUPS 100

/* Each step returns what broke, or NULL. */
typedef const char *step(struct world *world);

static const char *settle_and_look_up(struct world *world)
{
    if (audit_await(world, 5000, SETTLE_LIMIT_MS) < 0) {
        const struct audit audit = audit_world(world);
        fprintf(stderr, "%zu unsettled, %zu wrong groups, %zu missing and %zu stale routes\n",
                audit.unsettled, audit.wrong_groups, audit.missing_routes, audit.stale_routes);
        return "the tree did not become whole";
    }
    const struct tally tally = traffic_random(world, LOOKUPS);
    if (world->loops > 0)
        return "a query looped";
    return tally.resolved == tally.asked ? NULL : "a live domain did not resolve";
}

static const char *join(struct world *world)
{
    static const int64_t gaps_ms[] = {0, 30, 1000};
    world->loss_percent = 10 * random_below(&world->random, 2);
    world_start_all(world, gaps_ms[random_below(&world->random, COUNT_OF(gaps_ms))]);
    world_run(world, 3000);
    world->loss_percent = 0;
    return settle_and_look_up(world);
}

/* After a TTL, so that no CACHE route is left from the time when the tree was taking shape. */
static const char *keep_bounds(struct world *world)
{
    world_run(world, world->config.route_ttl_s * 1000);
    if (traffic_random(world, 2 * LOOKUPS).over_bound > 0)
        return "a lookup took too many hops";
    return audit_world(world).over_formula == 0 ? NULL : "a table outgrew the formula";
}

static const char *deny_missing_names(struct world *world)
{
    struct tally tally = {0};
    for (size_t i = 0; i < world->count; i++) {
        struct overlay_domain above = world->sites[i].domains[0];
        uint8_t name[NAME_SIZE];
        domain_to_name(&above, name);
        domain_from_name(&above, above.labels > 1 ? name_parent(name) : name);
        traffic_ask(&tally, world_random_live_site(world), "missing", &world->sites[i].domains[0]);
        traffic_ask(&tally, world_random_live_site(world), "missing.nowhere", &above);
    }
    traffic_finish(world, &tally);
    return tally.denied == tally.asked ? NULL : "a missing name did not get NXDOMAIN";
}

static const char *lose_gateways(struct world *world)
{
    const struct site *member = world_random_live_site(world);
    for (unsigned layer = member->domains[0].labels; layer > LAYER_TOP; layer--) {
        struct tally tally = {0};
        traffic_without_gateways(&tally, member, layer);
        if (tally.resolved != tally.asked)
            return "with n - 1 gateways dead, a live domain did not resolve";
        if (audit_await(world, 1000, SETTLE_LIMIT_MS) < 0)
            return "the tree did not become whole after the gateways came back";
    }
    return NULL;
}

static bool has_live_owner(const struct world *world, const struct overlay_domain *domain)
{
    for (size_t i = 0; i < world->count; i++) {
        if (world->sites[i].overlay != NULL && domain_equal(&world->sites[i].domains[0], domain))
            return true;
    }
    return false;
}

static const char *fail_for_dead_site(struct world *world)
{
    struct site *dead = world_random_live_site(world);
    struct tally tally = {0};
    site_stop(dead, true);
    for (int round = 0; round < 2 && !has_live_owner(world, &dead->domains[0]); round++) {
        for (int i = 0; i < 10; i++)
            traffic_ask(&tally, world_random_live_site(world), "host", &dead->domains[0]);
        traffic_finish(world, &tally);
        world_run(world, 6 * world->config.heartbeat_ms);
    }
    site_start(dead);
    if (tally.failed != tally.asked || tally.slowest_ms > 3000)
        return "a dead site did not get SERVFAIL within 3 s";
    return settle_and_look_up(world);
}

/* A server that knows no live one cannot come back, so here all bootstrap from one that stays. */
static const char *lose_many(struct world *world)
{
    for (size_t i = 1; i < world->count; i++) {
        world->sites[i].bootstrap = world->sites[0].config.endpoint;
        if (random_below(&world->random, 100) < 30)
            site_stop(&world->sites[i], random_below(&world->random, 2) == 0);
    }
    const struct tally tally = traffic_random(world, LOOKUPS);
    if (tally.wrong + tally.denied > 0 || tally.slowest_ms > 3000)
        return "just after the deaths, a live domain was denied or a lookup took over 3 s";
    const char *broken = settle_and_look_up(world);
    world_start_all(world, 10);
    return broken != NULL ? broken : settle_and_look_up(world);
}

static const char *split_and_merge(struct world *world)
{
    for (size_t i = 0; i < world->count; i++)
        world->sites[i].side = random_below(&world->random, 2);
    world_run(world, (1 + random_below(&world->random, 8)) * world->config.heartbeat_ms);
    for (size_t i = 0; i < world->count; i++)
        world->sites[i].side = 0;
    return settle_and_look_up(world);
}

bool history_run(uint64_t seed, bool verbose)
{
    static step *const steps[] = {join,           keep_bounds,        deny_missing_names,
                                  lose_gateways,  fail_for_dead_site, lose_many,
                                  split_and_merge};
    static const uint32_t cache_sizes[] = {0, 4, 100};
    struct world *world = world_new(seed, MOST_SITES);
    const size_t count = 4 + random_below(&world->random, MOST_SITES - 3);
    world->config.gateways = 1 + (uint32_t)(seed + 1) % 3;
    world->config.cache_size = cache_sizes[random_below(&world->random, COUNT_OF(cache_sizes))];
    world->config.route_ttl_s = 60;
    (seed % 4 == 0 ? shape_even : shape_mixed)(world, count);

    const char *broken = NULL;
    size_t done = 0;
    while (broken == NULL && done < COUNT_OF(steps))
        broken = steps[done++](world);
    if (broken != NULL && verbose)
        audit_print(world);
    if (broken != NULL)
        fprintf(stderr, "step %zu: %s; replay with: sim histories --seed %" PRIu64 " --count 1\n",
                done, broken, seed);
    world_free(world);
    return broken == NULL;
}
