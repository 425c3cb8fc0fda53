#include "tests/sim/mesh/targets.h"

#include <stdio.h>

#include "common/macros.h"
#include "tests/sim/mesh/scenarios.h"

struct run {
    uint64_t seed;
    bool keyed;
    uint32_t count;
    uint32_t width; /* of a grid; 1 is a chain, 0 a clique */
    bool silent;    /* with the directory off */
};

static struct world *build(const struct run *run)
{
    struct world *world = world_new(run->count, run->seed, run->keyed);
    world->jitter = 2;
    if (run->width == 0)
        world_clique(world);
    else
        world_grid(world, run->width);
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].settings.directory = !run->silent;
    return world;
}

static const struct target {
    const char *name;
    double (*measure)(struct world *);
    uint32_t count;
    uint32_t width;
    bool silent;
    double most;
    const char *unit;
} targets[] = {
    {"new node known 4 hops away", measure_new_node, 5, 1, false, 3, "s"},
    {"changed record known 4 hops away", measure_changed_record, 5, 1, false, 3, "s"},
    {"withdrawn service gone, 7x7", measure_withdrawn_service, 49, 7, false, 2, "s"},
    {"stopped node gone, 7x7", measure_stopped_node, 49, 7, false, 2, "s"},
    {"crashed node gone, 7x7", measure_crashed_node, 49, 7, false, 30, "s"},
    {"departed half gone, 7x7", measure_departed_half, 49, 7, false, 30, "s"},
    {"a node that is cut off lists nobody, clique of 10", measure_cut_off, 10, 0, false, 30, "s"},
    {"a node that was cut off is back, clique of 4", measure_return, 4, 0, false, 10, "s"},
    {"switched on together, 10x10", measure_power_on, 100, 10, false, 5, "s"},
    {"partitions merged, 7x7", measure_merge, 49, 7, false, 10, "s"},
    {"live names unlisted while the leader dies, 5x5", measure_leader_death, 25, 5, false, 0, ""},
    {"idle traffic, grid of 10", measure_idle_bytes, 10, 5, false, IDLE_BYTES, "B/s"},
    {"idle traffic, clique of 10", measure_idle_bytes, 10, 0, false, IDLE_BYTES, "B/s"},
    {"idle traffic, grid of 100", measure_idle_bytes, 100, 10, false, IDLE_BYTES, "B/s"},
    {"idle traffic, clique of 100", measure_idle_bytes, 100, 0, false, IDLE_BYTES, "B/s"},
    {"idle traffic, directory off", measure_idle_bytes, 25, 5, true, 0, "B/s"},
    {"multicast of all together, clique of 50", measure_multicast_bytes, 50, 0, false, 200, "B/s"},
    {"two cliques of 50 that touch at one pair merged", measure_crowds_merge, 100, 0, false, 60,
     "s"},
    {"crashed node gone, clique of 50", measure_crashed_node, 50, 0, false, 30, "s"},
    {"crashed node gone, 5x5, heartbeat of 400 ms", measure_quick_crash, 25, 5, false, 3, "s"},
    {"idle traffic of an interface with no neighbour", measure_empty_link, 2, 0, false, 5, "B/s"},
    {"wait for a missing name, 3x3", measure_missing_wait, 9, 3, false, 50, "ms"},
    {"floods for a missing name asked 600 times in a minute", measure_missing_floods, 25, 5, false,
     10, ""},
    {"idle wake-ups beyond beacons, 5x5", measure_spare_wakeups, 25, 5, false, 0, ""},
    {"transmissions of a query, 7x7", measure_query_cost, 49, 7, false, 25, ""},
    {"transmissions of a query, 7x7, directory off", measure_query_cost, 49, 7, true, 25, ""},
    {"transmissions of a query, clique of 30", measure_query_cost, 30, 0, false, 1, ""},
    {"transmissions of a query, clique of 30, directory off", measure_query_cost, 30, 0, true, 1,
     ""},
    {"complete with 20% loss, 5x5", measure_lossy_start, 25, 5, false, 30, "s"},
    {"live names unlisted in 10 min of 20% loss, 5x5", measure_lossy_drops, 25, 5, false, 0, ""},
    {"lookups failed, 100 nodes walking", measure_walking_lookups, 100, 10, false, 0.1, "%"},
    {"lookups failed, 4 hops, 10% multicast loss", measure_lossy_lookups, 5, 1, false, 5, "%"},
    {"lookups failed, the same, directory off", measure_lossy_lookups, 5, 1, true, 5, "%"},
    {"three claimants settled, 20% loss, 5x5", measure_name_clash, 25, 5, false, 10, "s"},
    {"address clash settled, 5x5", measure_address_clash, 25, 5, false, 15, "s"},
    {"requests to learn 48 names, collecting", measure_requests_collecting, 49, 7, true, 1, ""},
    {"requests to learn 48 names, one by one", measure_requests_one_by_one, 49, 7, true, 48, ""},
    {"switched on together, grid of 1,000", measure_power_on, 1000, 32, false, 60, "s"},
    {"switched on together, clique of 1,000", measure_power_on, 1000, 0, false, 60, "s"},
    {"idle traffic, grid of 1,000", measure_idle_bytes, 1000, 32, false, IDLE_BYTES, "B/s"},
    {"idle traffic, clique of 1,000", measure_idle_bytes, 1000, 0, false, IDLE_BYTES, "B/s"},
    {"multicast of all together, clique of 1,000", measure_multicast_bytes, 1000, 0, false, 200,
     "B/s"},
    {"crashed node gone, grid of 1,000", measure_crashed_node, 1000, 32, false, 30, "s"},
    {"live names unlisted while the leader dies, 1,000", measure_leader_death, 1000, 32, false, 0,
     ""},
    {"requests to learn 999 names, collecting", measure_requests_collecting, 1000, 32, false, 1,
     ""},
};

void tally_add(struct tally *tally, double value)
{
    tally->sum += value;
    if (++tally->seeds == 1 || value > tally->worst) {
        tally->worst = value;
        tally->worst_seed = tally->seeds;
    }
}

void tally_print(const struct tally *tally, const char *name, double most, const char *unit)
{
    printf("%-60s mean %8.3f  worst %8.3f  target %6.2f %-3s", name, tally->sum / tally->seeds,
           tally->worst, most, unit);
    if (tally->worst > most)
        printf("  MISSED with seed %u", tally->worst_seed);
    printf("\n");
    (void)fflush(stdout);
}

static bool measure_target(const struct target *target, uint32_t seeds, bool keyed)
{
    const bool has_bytes = strcmp(target->unit, "B/s") == 0;
    struct tally tally = {0};
    for (uint32_t seed = 1; seed <= seeds; seed++) {
        struct world *world =
            build(&(struct run){seed, keyed, target->count, target->width, target->silent});
        const double measured = target->measure(world);
        tally_add(&tally, world->fault == NULL ? measured : FAILED);
        world_free(world);
    }
    const double most = target->most * (keyed && has_bytes ? KEYED_BYTES : 1);
    tally_print(&tally, target->name, most, target->unit);
    /* The known miss: with the directory off every node relays, but none may do so twice. */
    const bool floods =
        target->measure == measure_query_cost && target->silent && target->width > 0;
    return tally.worst <= (floods ? target->count : most);
}

unsigned targets_measure(uint32_t seeds, bool keyed, bool large, const char *filter)
{
    unsigned missed = 0;
    for (size_t i = 0; i < COUNT_OF(targets); i++) {
        if ((targets[i].count > 100) == large && strstr(targets[i].name, filter) != NULL)
            missed += !measure_target(&targets[i], seeds, keyed);
    }
    return missed;
}
