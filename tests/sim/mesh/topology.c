/* Who hears whom. */
#include <math.h>
#include <stdlib.h>

#include "tests/sim/mesh/world.h"

#define ALL_CHANNELS ((1 << CHANNELS) - 1)

uint8_t world_link(const struct world *world, uint32_t from, uint32_t to)
{
    return world->links[(size_t)from * world->count + to];
}

void world_set_link(struct world *world, uint32_t from, uint32_t to, uint8_t channels)
{
    if (from == to || world_link(world, from, to) == channels)
        return;
    world->links[(size_t)from * world->count + to] = channels;
    free(world->nodes[from].hearers);
    world->nodes[from].hearers = NULL;
}

void world_join(struct world *world, uint32_t a, uint32_t b, bool linked)
{
    world_set_link(world, a, b, linked ? ALL_CHANNELS : 0);
    world_set_link(world, b, a, linked ? ALL_CHANNELS : 0);
}

void world_chain(struct world *world)
{
    for (uint32_t i = 1; i < world->count; i++)
        world_join(world, i - 1, i, true);
}

void world_link_by_range(struct world *world, double range)
{
    for (uint32_t a = 0; a < world->count; a++) {
        for (uint32_t b = 0; b < a; b++) {
            const double dx = world->nodes[a].x - world->nodes[b].x;
            const double dy = world->nodes[a].y - world->nodes[b].y;
            world_join(world, a, b, dx * dx + dy * dy <= range * range);
        }
    }
}

void world_clique(struct world *world)
{
    world_link_by_range(world, 1e9);
}

void world_grid(struct world *world, uint32_t width)
{
    for (uint32_t i = 0; i < world->count; i++) {
        const uint32_t row = i / width;
        world->nodes[i].x = i % width;
        world->nodes[i].y = row;
    }
    world_link_by_range(world, 1.5);
}

void world_walk(struct world *world, double distance, uint32_t side)
{
    for (uint32_t i = 0; i < world->count; i++) {
        struct node *node = &world->nodes[i];
        const double left = hypot(node->goal_x - node->x, node->goal_y - node->y);
        if (left <= distance) {
            node->goal_x = random_below(&world->random, side);
            node->goal_y = random_below(&world->random, side);
            continue;
        }
        node->x += (node->goal_x - node->x) / left * distance;
        node->y += (node->goal_y - node->y) / left * distance;
    }
}

static bool takes_part(const struct node *node, bool directory)
{
    return node->mesh != NULL && (!directory || node->settings.directory);
}

static bool can_talk(const struct world *world, const struct node *a, const struct node *b)
{
    return (world_link(world, a->index, b->index) & world_link(world, b->index, a->index) &
            a->channels & b->channels) != 0 &&
           ((a->ipv6 && b->ipv6) || (a->ipv4 && b->ipv4));
}

void world_partitions(const struct world *world, bool directory, uint32_t *partitions)
{
    uint32_t *stack = must(calloc(world->count, sizeof *stack));
    memset(partitions, 0, world->count * sizeof *partitions);
    for (uint32_t first = 0; first < world->count; first++) {
        if (partitions[first] != 0 || !takes_part(&world->nodes[first], directory))
            continue;
        size_t depth = 0;
        partitions[first] = first + 1;
        for (stack[depth++] = first; depth > 0;) {
            const struct node *node = &world->nodes[stack[--depth]];
            for (uint32_t next = 0; next < world->count; next++) {
                if (partitions[next] == 0 && can_talk(world, node, &world->nodes[next]) &&
                    takes_part(&world->nodes[next], directory)) {
                    partitions[next] = first + 1;
                    stack[depth++] = next;
                }
            }
        }
    }
    free(stack);
}
