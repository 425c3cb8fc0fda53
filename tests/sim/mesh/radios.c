/* The protocol on slow, fading and moving radios: each scenario, and the targets that it has. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"
#include "tests/sim/mesh/scenarios.h"
#include "tests/sim/mesh/targets.h"

#define STEP_MS 250
#define GIVE_UP_S 3600
#define SPACING_M 60
#define HALF_RANGE_M 105 /* half of all multicast arrives at this distance */
#define MOST_RANGE_M 170
#define WIFI_RETRIES 6
#define FILLER_SIZE 1000
#define FILLED_FROM_S 30
#define DROWNED_PERCENT 90 /* of frames are lost where others fill a channel that has no queue */

enum links {
    SHARED, /* all hear all, through one queue */
    GREY,   /* a grid whose links lose 2, 30, 60 and 85% of all frames, by their length */
    FADING, /* a grid with Nakagami fading, on which the radio retries unicast */
};

enum figure {
    COMPLETE,
    BYTES,
    SHARE,
    NOT_WHOLE,
    FAILED_LOOKUPS,
    FIGURE_COUNT,
};

static const struct {
    const char *name;
    const char *unit;
} figures[FIGURE_COUNT] = {{"complete", "s"},
                           {"sent by a node", "B/s"},
                           {"share of the channel", "%"},
                           {"directories not whole", "%"},
                           {"lookups failed", "%"}};

/* "Complete, and back to idle" sets no time, and takes idle from good links. */
#define SOME_TIME GIVE_UP_S

struct radio {
    enum links links;
    uint32_t side; /* the mesh has side * side nodes */
    uint32_t bit_rate;
    bool rate_is_set;
    uint32_t burst;
    uint32_t delay;
    uint32_t filled_s; /* others fill the channel for so long, from FILLED_FROM_S */
    uint32_t queue_ms; /* others keep the queue so long all the time */
    uint32_t loss;
    double speed;
};

struct scenario {
    const char *name;
    struct radio radio;
    uint32_t from_s; /* the measurement starts then, or once the mesh is complete */
    uint32_t for_s;
    double most[FIGURE_COUNT]; /* 0 where there is no target */
};

/* clang-format off */
static const struct scenario scenarios[] = {
    {"9 nodes on 150 kbit/s",
     {SHARED, 3, .bit_rate = 150000}, 20, 120, {20, [SHARE] = 5}},
    {"25 nodes on 150 kbit/s",
     {SHARED, 5, .bit_rate = 150000}, 60, 120, {SOME_TIME, IDLE_BYTES}},
    {"49 nodes on 1 Mbit/s",
     {SHARED, 7, .bit_rate = 1000000}, 60, 120, {SOME_TIME, IDLE_BYTES}},
    {"9 nodes on 9,600 bit/s",
     {SHARED, 3, .bit_rate = 9600}, 90, 300, {90, [SHARE] = 25}},
    {"9 nodes on 9,600 bit/s, rate set",
     {SHARED, 3, .bit_rate = 9600, .rate_is_set = true}, 90, 600, {90, [SHARE] = 2}},
    {"9 nodes, token bucket of 9,600 bit/s",
     {SHARED, 3, .bit_rate = 9600, .burst = 1600}, 90, 900, {90, [SHARE] = 25}},
    {"9 nodes on 1,200 bit/s",
     {SHARED, 3, .bit_rate = 1200}, 900, 900, {SOME_TIME, IDLE_BYTES}},
    {"9 nodes on 1,200 bit/s, rate set",
     {SHARED, 3, .bit_rate = 1200, .rate_is_set = true, .burst = 1600}, 900, 3600,
     {SOME_TIME, IDLE_BYTES}},
    {"9 nodes, token bucket of 1,200 bit/s",
     {SHARED, 3, .bit_rate = 1200, .burst = 1600}, 900, 3600, {SOME_TIME, IDLE_BYTES}},
    {"9 nodes, 2 s of delay",
     {SHARED, 3, .delay = 2000}, 120, 300, {SOME_TIME, IDLE_BYTES}},
    {"9 nodes while others fill 150 kbit/s",
     {SHARED, 3, .bit_rate = 150000, .filled_s = 60}, 30, 60, {[BYTES] = IDLE_BYTES}},
    {"9 nodes after others fill 150 kbit/s",
     {SHARED, 3, .bit_rate = 150000, .filled_s = 60}, 150, 600,
     {[BYTES] = IDLE_BYTES, [NOT_WHOLE] = 0.1}},
    {"9 nodes, 150 kbit/s full for 5 minutes",
     {SHARED, 3, .bit_rate = 150000, .filled_s = 300}, 30, 300, {[BYTES] = IDLE_BYTES}},
    {"9 nodes, 90% lost for 5 minutes",
     {SHARED, 3, .filled_s = 300}, 30, 300, {[BYTES] = IDLE_BYTES}},
    {"9 nodes, a lasting queue of 1 s, 5% lost",
     {SHARED, 3, .bit_rate = 150000, .queue_ms = 1000, .loss = 5}, 300, 600,
     {SOME_TIME, [NOT_WHOLE] = 0.1, [FAILED_LOOKUPS] = 0.1}},
    {"6x6 with grey links",
     {GREY, .side = 6}, 60, 120, {[BYTES] = 60, [NOT_WHOLE] = 0.5}},
    {"7x7 fading, still",
     {FADING, .side = 7}, 60, 120, {15, 40, [NOT_WHOLE] = 0.1}},
    {"10x10 fading, still",
     {FADING, .side = 10}, 60, 120, {20, 40, [NOT_WHOLE] = 0.1}},
    {"7x7 fading, 1.4 m/s",
     {FADING, 7, .speed = 1.4}, 60, 120, {[BYTES] = 150, [NOT_WHOLE] = 2, [FAILED_LOOKUPS] = 0.1}},
    {"7x7 fading, 15 m/s",
     {FADING, 7, .speed = 15}, 60, 120, {[BYTES] = 400, [FAILED_LOOKUPS] = 0.5}},
};
/* clang-format on */

static double distance(const struct node *a, const struct node *b)
{
    return hypot(a->x - b->x, a->y - b->y) / SPACING_M;
}

static uint32_t grey_loss(const struct node *from, const struct node *to)
{
    const double steps = distance(from, to);
    return steps < 1.1 ? 2 : steps < 1.5 ? 30 : steps < 2.1 ? 60 : steps < 2.3 ? 85 : 100;
}

/* With m = 3 the received power has a gamma distribution, whose median is at x = 2.674. */
static uint32_t fading_loss(const struct node *from, const struct node *to)
{
    const double ratio = distance(from, to) * SPACING_M / HALF_RANGE_M;
    const double x = 2.674 * ratio * ratio * ratio;
    return (uint32_t)lround(100 * (1 - exp(-x) * (1 + x + x * x / 2)));
}

static struct world *build(const struct scenario *scenario, uint64_t seed, bool keyed)
{
    struct world *world = world_new(scenario->radio.side * scenario->radio.side, seed, keyed);
    world->jitter = scenario->radio.links == FADING ? 2 : 0;
    world->bit_rate = scenario->radio.bit_rate;
    world->burst = scenario->radio.burst;
    world->delay = scenario->radio.delay;
    world->loss = scenario->radio.loss;
    world->unicast_retries = scenario->radio.links == FADING ? WIFI_RETRIES : 0;
    if (scenario->radio.links != SHARED)
        world->link_loss = scenario->radio.links == GREY ? grey_loss : fading_loss;
    for (uint32_t i = 0; i < world->count; i++) {
        struct node *node = &world->nodes[i];
        const uint32_t row = i / scenario->radio.side;
        node->goal_x = node->x = i % scenario->radio.side * SPACING_M;
        node->goal_y = node->y = row * SPACING_M;
        node->bit_rate = scenario->radio.rate_is_set ? scenario->radio.bit_rate : 0;
    }
    world_link_by_range(world, scenario->radio.links == SHARED ? INFINITY : MOST_RANGE_M);
    return world;
}

static void place_all(const struct world *world)
{
    for (uint32_t i = 0; world->medium != NULL && i < world->count; i++)
        world->medium->place(i, world->nodes[i].x, world->nodes[i].y);
}

/* Lets STEP_MS pass. Returns how many directories then list every node. */
static uint32_t step(struct world *world, const struct scenario *scenario, int64_t elapsed)
{
    if (scenario->radio.speed > 0) {
        world_walk(world, scenario->radio.speed * STEP_MS / SECOND,
                   (scenario->radio.side - 1) * SPACING_M);
        world_link_by_range(world, MOST_RANGE_M);
        place_all(world);
    }
    while (scenario->radio.queue_ms > 0 && channel_enqueue(world, 0) < scenario->radio.queue_ms)
        channel_enqueue(world, FILLER_SIZE);
    const int64_t into_filling = elapsed - FILLED_FROM_S * (int64_t)SECOND;
    const bool filled =
        into_filling >= 0 && into_filling < scenario->radio.filled_s * (int64_t)SECOND;
    if (scenario->radio.filled_s > 0 && scenario->radio.bit_rate == 0)
        world->loss = filled ? DROWNED_PERCENT : 0;
    for (int64_t at = 0; filled && at < STEP_MS; at += 5) {
        while (world->bit_rate > 0 &&
               (channel_enqueue(world, FILLER_SIZE) >= 0 || channel_enqueue(world, 100) >= 0))
            continue;
        world_run(world, 5);
    }
    world_run(world, filled ? 0 : STEP_MS);
    uint32_t whole = 0;
    for (uint32_t i = 0; i < world->count; i++) {
        struct mesh_state state;
        mesh_state(world->nodes[i].mesh, &state);
        whole += state.node_count >= world->count;
    }
    return whole;
}

/* Switches the nodes on within a second. Returns the time until the measurement can start. */
static int64_t warm_up(struct world *world, const struct scenario *scenario, double *complete)
{
    const int64_t start = world->now;
    place_all(world);
    for (int64_t left = SECOND; left > 0; left--) {
        for (uint32_t i = 0; i < world->count; i++) {
            if (world->nodes[i].mesh == NULL && random_below(&world->random, (uint32_t)left) == 0)
                node_start(&world->nodes[i]);
        }
        world_run(world, 1);
    }
    *complete = FAILED;
    while (world->now - start <
           (*complete == FAILED ? GIVE_UP_S : scenario->from_s) * (int64_t)SECOND) {
        if (step(world, scenario, world->now - start) == world->count && *complete == FAILED)
            *complete = (double)(world->now - start) / SECOND;
    }
    return world->now - start;
}

/* Four times a second, one node looks another up. */
static void measure(struct world *world, const struct scenario *scenario, double *values)
{
    const int64_t elapsed = warm_up(world, scenario, &values[COMPLETE]);
    const size_t steps = scenario->for_s * SECOND / STEP_MS;
    struct lookup_result *results = must(calloc(steps, sizeof *results));
    const double before = world_bytes_sent(world);
    double whole = 0;
    for (size_t i = 0; i < steps; i++) {
        struct node *asker = world_any_node(world);
        const uint32_t owner = asker->index + 1 + random_below(&world->random, world->count - 1);
        uint8_t name[NAME_SIZE];
        node_name(&world->nodes[owner % world->count], name);
        node_lookup(asker, name, DNS_TYPE_AAAA, false, &results[i]);
        whole += step(world, scenario, elapsed + (int64_t)i * STEP_MS);
    }
    const double bytes = (world_bytes_sent(world) - before) / scenario->for_s;
    values[BYTES] = bytes / world->count;
    values[SHARE] = scenario->radio.bit_rate > 0 ? 800 * bytes / scenario->radio.bit_rate : 0;
    values[NOT_WHOLE] = 100 - 100 * whole / ((double)steps * world->count);
    values[FAILED_LOOKUPS] = 0;
    for (size_t i = 0; i < steps; i++) {
        while (!results[i].done)
            world_run(world, STEP_MS);
        values[FAILED_LOOKUPS] += 100.0 * (results[i].verdict != MESH_FOUND) / (double)steps;
    }
    free(results);
}

static unsigned measure_scenario(const struct scenario *scenario, uint32_t seeds, bool keyed,
                                 const struct medium *medium)
{
    struct tally tallies[FIGURE_COUNT] = {0};
    for (uint32_t seed = 1; seed <= seeds; seed++) {
        struct world *world = build(scenario, seed, keyed);
        double values[FIGURE_COUNT];
        if (medium != NULL)
            channel_use_medium(world, medium, seed);
        measure(world, scenario, values);
        for (size_t i = 0; i < FIGURE_COUNT; i++)
            tally_add(&tallies[i], world->fault == NULL ? values[i] : FAILED);
        world_free(world);
    }
    unsigned missed = 0;
    for (size_t i = 0; i < FIGURE_COUNT; i++) {
        const bool in_bytes =
            i == BYTES || i == SHARE ||
            (i == COMPLETE && scenario->radio.bit_rate != 0 && scenario->most[i] < SOME_TIME);
        const double allowance = keyed && in_bytes ? KEYED_BYTES : 1;
        char name[128];
        (void)snprintf(name, sizeof name, "%s: %s", scenario->name, figures[i].name);
        if (scenario->most[i] == 0)
            continue;
        tally_print(&tallies[i], name, scenario->most[i] * allowance, figures[i].unit);
        missed += tallies[i].worst > scenario->most[i] * allowance;
    }
    return missed;
}

unsigned radios_measure(uint32_t seeds, bool keyed, const char *filter, const struct medium *medium)
{
    unsigned missed = 0;
    for (size_t i = 0; i < COUNT_OF(scenarios); i++) {
        if (strstr(scenarios[i].name, filter) != NULL &&
            (medium == NULL || scenarios[i].radio.links == FADING))
            missed += measure_scenario(&scenarios[i], seeds, keyed, medium);
    }
    return missed;
}
