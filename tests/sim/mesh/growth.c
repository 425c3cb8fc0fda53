/* What a node costs as the mesh grows. */
#include <malloc.h>
#include <math.h>
#include <stdio.h>

#include "tests/sim/mesh/targets.h"
#include "tests/sim/mesh/world.h"

#define GIVE_UP_MS 300000
#define CALM_MS 20000
#define IDLE_SECONDS 30

static double cpu_seconds(void)
{
    return (double)clock() / CLOCKS_PER_SEC;
}

static double heap_bytes(void)
{
#ifdef __GLIBC__
    const struct mallinfo2 heap = mallinfo2();
    return (double)heap.uordblks + (double)heap.hblkhd;
#else
    return 0;
#endif
}

static bool all_counted(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++) {
        struct mesh_state state;
        mesh_state(world->nodes[i].mesh, &state);
        if (state.node_count != world->count)
            return false;
    }
    return world_converged(world);
}

bool growth_measure(uint32_t count, bool keyed)
{
    struct world *world = world_new(count, 1, keyed);
    world->jitter = 2;
    world_grid(world, (uint32_t)ceil(sqrt(count)));
    const double empty = heap_bytes();
    world_start_all(world);
    const int64_t convergence = world_until(world, all_counted, GIVE_UP_MS);
    const double start_bytes = world_bytes_sent(world);
    world_run(world, CALM_MS);

    const double calm_bytes = world_bytes_sent(world);
    const double calm_cpu = cpu_seconds();
    world_run(world, IDLE_SECONDS * (int64_t)SECOND);
    const double node_seconds = (double)count * IDLE_SECONDS;
    printf("{\"nodes\": %u, \"convergence_s\": %.2f, \"startup_bytes_per_node\": %.0f, "
           "\"idle_bytes_per_node_s\": %.1f, \"memory_bytes_per_node\": %.0f, "
           "\"cpu_us_per_node_s\": %.2f}\n",
           count, (double)convergence / SECOND, start_bytes / count,
           (world_bytes_sent(world) - calm_bytes) / node_seconds, (heap_bytes() - empty) / count,
           (cpu_seconds() - calm_cpu) * 1e6 / node_seconds);
    world_free(world);
    return convergence >= 0;
}
