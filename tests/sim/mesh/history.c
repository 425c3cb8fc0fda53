#include "tests/sim/mesh/history.h"

#include <inttypes.h>
#include <stdio.h>

#include "common/hash.h"
#include "common/macros.h"
#include "tests/sim/mesh/world.h"

#define MOST_NODES 24
#define RANGE 100
#define SETTLE_MS 45000
#define SLOW_SETTLE_MS 900000
#define STILL_MS 10000
#define CALM_MS 60000

enum mode {
    MODE_DIRECTORY,
    MODE_SILENT,
    MODE_MIXED
};

struct history {
    struct world *world;
    enum mode mode;
    uint32_t side;
    bool one_way_links;
    bool verbose;
};

static uint32_t draw(struct history *history, uint32_t bound)
{
    return random_below(&history->world->random, bound);
}

static void place(struct history *history, struct node *node)
{
    node->x = draw(history, history->side);
    node->y = draw(history, history->side);
}

static void relink(struct history *history)
{
    struct world *world = history->world;
    world_link_by_range(world, RANGE);
    for (uint32_t i = 0; history->one_way_links && i < world->count; i++) {
        const uint32_t from = draw(history, world->count);
        const uint32_t to = draw(history, world->count);
        world_set_link(world, from, to, (uint8_t)draw(history, 1 << CHANNELS));
    }
}

static void populate(struct history *history)
{
    struct world *world = history->world;
    const bool radios = draw(history, 4) == 0;
    const bool families = draw(history, 4) == 0;
    const bool managed = draw(history, 3) == 0;
    for (uint32_t i = 0; i < world->count; i++) {
        struct node *node = &world->nodes[i];
        place(history, node);
        node->settings.directory = history->mode == MODE_DIRECTORY ||
                                   (history->mode == MODE_MIXED && draw(history, 3) != 0);
        if (radios)
            node->channels = (uint8_t)(1 + draw(history, (1 << CHANNELS) - 1));
        if (families && draw(history, 3) == 0)
            *(draw(history, 2) == 0 ? &node->ipv4 : &node->ipv6) = false;
        if (managed)
            prefix_from_text(&node->settings.address_prefix, "10.9.0.0/26");
        if (draw(history, 5) == 0)
            name_from_text(node->user_id, draw(history, 2) == 0 ? "rover" : "drone");
        if (history->mode == MODE_DIRECTORY && draw(history, 6) == 0) {
            node->mac = 0;
            node->random_eui64 = 1;
        }
    }
    relink(history);
}

/* Up to 90% on one link in three, the same in both directions. */
static uint32_t uneven_loss(const struct node *from, const struct node *to)
{
    const uint64_t hash = hash_mix(hash_mix(from->index + 1) ^ hash_mix(to->index + 1));
    return hash % 3 == 0 ? (uint32_t)(hash >> 32) % 91 : 0;
}

/* Returns whether the radio is a slow one. */
static bool choose_radio(struct history *history)
{
    static const uint32_t bit_rates[] = {20000, 150000, 1000000};
    struct world *world = history->world;
    world->loss = draw(history, 2) == 0 ? draw(history, 31) : 0;
    world->jitter = draw(history, 2) == 0 ? draw(history, 30) : 0;
    world->link_loss = draw(history, 4) == 0 ? uneven_loss : NULL;
    /* Outside the directory nothing measures a link, so there its rate has to be set. */
    const bool rate_is_set = history->mode != MODE_DIRECTORY || draw(history, 3) == 0;
    if (draw(history, 4) == 0)
        world->bit_rate = bit_rates[draw(history, COUNT_OF(bit_rates))];
    if (history->mode == MODE_DIRECTORY && draw(history, 8) == 0)
        world->delay = draw(history, SECOND);
    for (uint32_t i = 0; rate_is_set && i < world->count; i++)
        world->nodes[i].bit_rate = world->bit_rate;
    return world->bit_rate != 0 || world->delay != 0;
}

static void cut_across(struct history *history)
{
    struct world *world = history->world;
    const double line = draw(history, history->side);
    for (uint32_t a = 0; a < world->count; a++) {
        for (uint32_t b = 0; b < a; b++) {
            if ((world->nodes[a].x < line) != (world->nodes[b].x < line))
                world_join(world, a, b, false);
        }
    }
}

static void switch_node(struct history *history, struct node *node)
{
    if (node->mesh == NULL) {
        node_start(node);
        return;
    }
    if (draw(history, 2) == 0)
        node_stop(node);
    else
        node_crash(node);
    if (draw(history, 2) == 0)
        node_start(node);
}

static void change_records(struct history *history, struct node *node)
{
    node->address.bytes[8] = (uint8_t)draw(history, 256);
    name_from_text(node->published.name, "_http._tcp");
    node->published.port = (uint16_t)draw(history, 3);
    if (node->mesh != NULL)
        node_configure(node);
}

static void step(struct history *history)
{
    struct world *world = history->world;
    struct node *node = &world->nodes[draw(history, world->count)];
    const uint32_t action = draw(history, 8);
    if (history->verbose)
        printf("%" PRId64 ": action %u on n%u\n", world->now, action, node->index);
    if (action < 3) {
        place(history, node);
        relink(history);
    } else if (action < 6) {
        switch_node(history, node);
    } else if (action == 6) {
        cut_across(history);
    } else {
        change_records(history, node);
    }
    world_run(world, draw(history, 4) == 0 ? draw(history, 15 * SECOND) : draw(history, SECOND));
}

/* Outside the directory, a duplicate shows only when somebody asks. */
static void ask_around(struct history *history, int64_t pause)
{
    struct world *world = history->world;
    for (uint32_t i = 0; i < world->count && history->mode != MODE_DIRECTORY; i++) {
        struct node *node = &world->nodes[i];
        if (node->mesh == NULL)
            continue;
        mesh_collect(node->mesh, world->now);
        node_reschedule(node);
        world_run(world, pause);
    }
}

static void describe(const struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++) {
        const struct node *node = &world->nodes[i];
        struct mesh_state state = {0};
        char name[NAME_TEXT_SIZE];
        if (node->mesh != NULL)
            mesh_state(node->mesh, &state);
        printf("n%u %s id %04x leader %04x parent %04x depth %u nodes %zu radios %u v6 %d v4 %d "
               "directory %d, heard by",
               i, name_to_text(node->user_id, name), (uint16_t)state.id, (uint16_t)state.leader,
               (uint16_t)state.parent, state.depth, state.node_count, node->channels, node->ipv6,
               node->ipv4, node->settings.directory);
        for (uint32_t to = 0; to < world->count; to++) {
            if (world_link(world, i, to) != 0)
                printf(" n%u/%u", to, world_link(world, i, to));
        }
        printf("\n");
    }
}

static const char *check(struct world *world)
{
    const char *fault = world->fault;
    if (fault == NULL)
        fault = check_directories(world);
    return fault != NULL ? fault : check_holders(world);
}

const char *history_play(uint64_t seed, bool verbose)
{
    struct random random;
    random_seed(&random, ~seed);
    const uint32_t count = 2 + random_below(&random, MOST_NODES - 1);
    const uint32_t mode = random_below(&random, 8);
    struct history history = {.world = world_new(count, seed, random_below(&random, 4) == 0),
                              .mode = mode <= MODE_MIXED ? (enum mode)mode : MODE_DIRECTORY,
                              .side = RANGE + random_below(&random, 15 * count),
                              .verbose = verbose};
    struct world *world = history.world;
    history.one_way_links = history.mode == MODE_DIRECTORY && draw(&history, 3) == 0;
    const bool slow = choose_radio(&history);
    populate(&history);
    world_start_all(world);
    for (uint32_t steps = 5 + draw(&history, 20); steps > 0; steps--)
        step(&history);

    world->loss = 0;
    world->link_loss = NULL;
    world_run(world, slow ? SLOW_SETTLE_MS : SETTLE_MS);
    ask_around(&history, slow ? CALM_MS : SECOND);
    world_run(world, slow && history.mode != MODE_DIRECTORY ? SLOW_SETTLE_MS : 0);
    const char *fault = NULL;
    /* Once reached, the invariants must go on holding. */
    for (int i = 0; i < 2 && fault == NULL; i++) {
        world_run(world, STILL_MS);
        fault = check(world);
    }
    if (fault == NULL) {
        world_run(world, CALM_MS);
        fault = check_idle(world);
    }
    if (verbose)
        describe(world);
    world_free(world);
    return fault;
}
