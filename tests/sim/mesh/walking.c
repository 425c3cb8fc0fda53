/* Lookups among nodes that move. */
#include <math.h>
#include <stdlib.h>

#include "tests/sim/mesh/scenarios.h"

struct goal {
    double x;
    double y;
};

#define FIELD_M 1000
#define RANGE_M 150
#define PACE_M_S 1.4

static void walk(struct world *world, struct goal *goals, double seconds)
{
    for (uint32_t i = 0; i < world->count; i++) {
        struct node *node = &world->nodes[i];
        const double distance = hypot(goals[i].x - node->x, goals[i].y - node->y);
        if (distance < PACE_M_S) {
            goals[i].x = random_below(&world->random, FIELD_M);
            goals[i].y = random_below(&world->random, FIELD_M);
            continue;
        }
        node->x += (goals[i].x - node->x) / distance * PACE_M_S * seconds;
        node->y += (goals[i].y - node->y) / distance * PACE_M_S * seconds;
    }
    world_link_by_range(world, RANGE_M);
}

/* Random waypoints for ten minutes, in a field sparse enough to split now and then. */
double measure_walking_lookups(struct world *world)
{
    enum {
        STEPS = 2400,
        A_STEP = 10,
        STEP_MS = 250
    };
    struct goal *goals = must(calloc(world->count, sizeof *goals));
    uint32_t *partitions = must(calloc(world->count, sizeof *partitions));
    struct lookup_result *results = must(calloc((size_t)STEPS * A_STEP, sizeof *results));
    size_t asked = 0;
    size_t failed = 0;
    for (uint32_t i = 0; i < world->count; i++) {
        goals[i].x = world->nodes[i].x = random_below(&world->random, FIELD_M);
        goals[i].y = world->nodes[i].y = random_below(&world->random, FIELD_M);
    }
    walk(world, goals, 0);
    world_settle(world);
    for (int step = 0; step < STEPS; step++) {
        walk(world, goals, (double)STEP_MS / SECOND);
        world_partitions(world, true, partitions);
        for (int i = 0; i < A_STEP; i++) {
            struct node *asker = world_any_node(world);
            const struct node *owner = world_any_node(world);
            uint8_t name[NAME_SIZE];
            node_name(owner, name);
            if (asker != owner && partitions[asker->index] == partitions[owner->index])
                node_lookup(asker, name, DNS_TYPE_AAAA, false, &results[asked++]);
        }
        world_run(world, STEP_MS);
    }
    world_run(world, 2 * (int64_t)SECOND);
    for (size_t i = 0; i < asked; i++)
        failed += !results[i].done || results[i].verdict != MESH_FOUND;
    free(goals);
    free(partitions);
    free(results);
    return asked > 0 ? 100.0 * (double)failed / (double)asked : FAILED;
}
