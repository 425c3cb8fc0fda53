/* Lookups among nodes that move. */
#include <stdlib.h>

#include "tests/sim/mesh/scenarios.h"

#define FIELD_M 1000
#define RANGE_M 150
#define PACE_M_S 1.4

/* Random waypoints for ten minutes, in a field sparse enough to split now and then. */
double measure_walking_lookups(struct world *world)
{
    enum {
        STEPS = 2400,
        A_STEP = 10,
        STEP_MS = 250
    };
    uint32_t *partitions = must(calloc(world->count, sizeof *partitions));
    struct lookup_result *results = must(calloc((size_t)STEPS * A_STEP, sizeof *results));
    size_t asked = 0;
    size_t failed = 0;
    for (uint32_t i = 0; i < world->count; i++) {
        world->nodes[i].goal_x = world->nodes[i].x = random_below(&world->random, FIELD_M);
        world->nodes[i].goal_y = world->nodes[i].y = random_below(&world->random, FIELD_M);
    }
    world_link_by_range(world, RANGE_M);
    world_settle(world);
    for (int step = 0; step < STEPS; step++) {
        world_walk(world, PACE_M_S * (double)STEP_MS / SECOND, FIELD_M);
        world_link_by_range(world, RANGE_M);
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
    free(partitions);
    free(results);
    return asked > 0 ? 100.0 * (double)failed / (double)asked : FAILED;
}
