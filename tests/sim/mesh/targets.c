#include "tests/sim/mesh/targets.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"
#include "tests/sim/mesh/world.h"

#define GIVE_UP_MS 120000
#define CALM_MS 20000
#define FAILED 1e9

struct run {
    uint64_t seed;
    bool keyed;
    uint32_t count;
    uint32_t width; /* of a grid; 1 is a chain, 0 a clique */
    bool silent;    /* with the directory off */
};

static double seconds_until(struct world *world, bool (*condition)(struct world *))
{
    const int64_t time = world_until(world, condition, GIVE_UP_MS);
    return time < 0 ? FAILED : (double)time / SECOND;
}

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

/* Ends at a random point between two beacons. */
static void settle(struct world *world)
{
    world_start_all(world);
    world_run(world, CALM_MS + random_below(&world->random, 3 * SECOND));
}

/* On IPv6 alone: a retry's second copy on IPv4 would hide half of the loss. */
static void set_loss(struct world *world, uint32_t all, uint32_t multicast)
{
    world->loss = all;
    world->multicast_loss = multicast;
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].ipv4 = false;
}

static struct node *any_node(struct world *world)
{
    return &world->nodes[random_below(&world->random, world->count)];
}

static struct node *the_leader(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++) {
        struct mesh_state state;
        mesh_state(world->nodes[i].mesh, &state);
        if (state.leader == state.id)
            return &world->nodes[i];
    }
    abort();
}

static double power_on(struct world *world)
{
    world_start_all(world);
    return seconds_until(world, world_converged);
}

static double new_node(struct world *world)
{
    for (uint32_t i = 1; i < world->count; i++)
        node_start(&world->nodes[i]);
    world_run(world, CALM_MS + random_below(&world->random, 3 * SECOND));
    node_start(&world->nodes[0]);
    return seconds_until(world, world_converged);
}

static double publish(struct world *world, uint16_t port)
{
    name_from_text(world->nodes[0].published.name, "_http._tcp");
    world->nodes[0].published.port = port;
    node_configure(&world->nodes[0]);
    return seconds_until(world, world_converged);
}

static double changed_record(struct world *world)
{
    settle(world);
    return publish(world, 80);
}

static double withdrawn_service(struct world *world)
{
    changed_record(world);
    return publish(world, 0);
}

static bool one_is_gone(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++) {
        struct mesh_state state;
        if (world->nodes[i].mesh == NULL)
            continue;
        mesh_state(world->nodes[i].mesh, &state);
        if (state.node_count != world->count - 1)
            return false;
    }
    return true;
}

static struct node *victim(struct world *world)
{
    settle(world);
    return random_below(&world->random, 2) == 0 ? the_leader(world) : any_node(world);
}

static double stopped_node(struct world *world)
{
    node_stop(victim(world));
    return seconds_until(world, one_is_gone);
}

static double crashed_node(struct world *world)
{
    node_crash(victim(world));
    return seconds_until(world, world_converged);
}

static void split(struct world *world)
{
    for (uint32_t a = 0; a < world->count / 2; a++) {
        for (uint32_t b = world->count / 2; b < world->count; b++)
            world_join(world, a, b, false);
    }
}

static double departed_half(struct world *world)
{
    settle(world);
    split(world);
    return seconds_until(world, world_converged);
}

static void meet(struct world *world)
{
    split(world);
    settle(world);
    world_link_by_range(world, 1.5);
}

static double merge(struct world *world)
{
    meet(world);
    return seconds_until(world, world_converged);
}

static bool holders_agree(struct world *world)
{
    return world_converged(world) && check_holders(world) == NULL;
}

static bool names_agree(struct world *world)
{
    uint8_t name[NAME_SIZE];
    node_name(&world->nodes[0], name);
    for (uint32_t i = 0; i < world->count; i++) {
        struct mesh_answer answer;
        mesh_peek(world->nodes[i].mesh, name, DNS_TYPE_AAAA, world->now, &answer);
        if (answer.verdict != MESH_FOUND)
            return false;
    }
    return check_holders(world) == NULL;
}

static double name_clash(struct world *world)
{
    name_copy(world->nodes[world->count - 1].user_id, world->nodes[0].user_id);
    name_copy(world->nodes[world->count - 3].user_id, world->nodes[0].user_id);
    set_loss(world, 20, 0);
    meet(world);
    return seconds_until(world, names_agree);
}

static double address_clash(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i += world->count - 1) {
        prefix_from_text(&world->nodes[i].settings.address_prefix, "fd01::/64");
        address_from_text(&world->nodes[i].managed, "fd01::1");
    }
    meet(world);
    return seconds_until(world, holders_agree);
}

static bool finds(struct node *asker, const struct node *owner, bool force)
{
    uint8_t name[NAME_SIZE];
    node_name(owner, name);
    const struct lookup_result result = node_resolve(asker, name, DNS_TYPE_AAAA, force);
    return result.verdict == MESH_FOUND && address_equal(&result.address, &owner->address);
}

/* How many live names are missing from the live nodes' directories. */
static uint32_t unlisted(struct world *world)
{
    uint32_t count = 0;
    for (uint32_t i = 0; i < world->count * world->count; i++) {
        const struct node *asker = &world->nodes[i / world->count];
        const struct node *owner = &world->nodes[i % world->count];
        uint8_t name[NAME_SIZE];
        struct mesh_answer answer = {.verdict = MESH_FOUND};
        node_name(owner, name);
        if (asker->mesh != NULL && owner->mesh != NULL)
            mesh_peek(asker->mesh, name, DNS_TYPE_AAAA, world->now, &answer);
        count += answer.verdict != MESH_FOUND;
    }
    return count;
}

static double count_unlisted(struct world *world, int64_t time, int64_t step)
{
    double count = 0;
    for (; time > 0; time -= step) {
        world_run(world, step);
        count += unlisted(world);
    }
    return count;
}

static double leader_death(struct world *world)
{
    settle(world);
    node_crash(the_leader(world));
    return count_unlisted(world, 25 * (int64_t)SECOND, world->count > 100 ? SECOND : 100);
}

static double idle_bytes(struct world *world)
{
    const int64_t time = world->count > 100 ? 10 : 60;
    double bytes = 0;
    settle(world);
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].bytes = 0;
    world_run(world, time * SECOND);
    for (uint32_t i = 0; i < world->count; i++)
        bytes += (double)world->nodes[i].bytes;
    return world_converged(world) ? bytes / world->count / (double)time : FAILED;
}

static double spare_wakeups(struct world *world)
{
    double spare = 0;
    settle(world);
    for (int64_t sign = -1; sign <= 1; sign += 2) {
        for (uint32_t i = 0; i < world->count; i++) {
            const struct node *node = &world->nodes[i];
            spare += (double)sign *
                     (double)(node->wakeups - mesh_counters(node->mesh)[MESH_BEACONS_SENT]);
        }
        world_run(world, 60 * (int64_t)SECOND);
    }
    return spare;
}

/* The most that any asker's query costs. */
static double query_cost(struct world *world)
{
    uint64_t most = 0;
    settle(world);
    for (uint32_t i = 0; i < world->count; i++) {
        const uint64_t before = world->frames_of_kind[OPTION_QUERY];
        if (!finds(&world->nodes[i], &world->nodes[(i + world->count / 2) % world->count], true))
            return FAILED;
        world_run(world, 100);
        most = MAX_OF(most, world->frames_of_kind[OPTION_QUERY] - before);
    }
    return (double)most;
}

static double lossy_start(struct world *world)
{
    set_loss(world, 20, 0);
    return power_on(world);
}

static double lossy_drops(struct world *world)
{
    return lossy_start(world) == FAILED ? FAILED
                                        : count_unlisted(world, 600 * (int64_t)SECOND, 500);
}

static double lossy_lookups(struct world *world)
{
    const int lookups = 1000;
    int failed = 0;
    set_loss(world, 0, 10);
    settle(world);
    for (int i = 0; i < lookups; i++) {
        failed += !finds(&world->nodes[0], &world->nodes[world->count - 1], true);
        world_run(world, 100);
    }
    return 100.0 * failed / lookups;
}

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
static double walking_lookups(struct world *world)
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
    settle(world);
    for (int step = 0; step < STEPS; step++) {
        walk(world, goals, (double)STEP_MS / SECOND);
        world_partitions(world, true, partitions);
        for (int i = 0; i < A_STEP; i++) {
            struct node *asker = any_node(world);
            const struct node *owner = any_node(world);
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

static bool has_collected(struct world *world)
{
    return world->nodes[0].collections > 0;
}

static void count_request(void *token, const struct node *from, const struct endpoint *to,
                          const uint8_t *data, size_t size)
{
    struct message message;
    struct mesh_option option;
    if (from->index == 0 && to->address.size == 16 && message_parse(&message, data, size) &&
        option_find(&message, &option))
        *(double *)token += option.kind == OPTION_COLLECT || option.kind == OPTION_QUERY;
}

static double requests_to_learn(struct world *world, bool collect)
{
    double requests = 0;
    settle(world);
    world->tap = count_request;
    world->tap_token = &requests;
    if (collect) {
        mesh_collect(world->nodes[0].mesh, world->now);
        node_reschedule(&world->nodes[0]);
        world_until(world, has_collected, GIVE_UP_MS);
    }
    for (uint32_t i = 1; i < world->count; i++) {
        if (!finds(&world->nodes[0], &world->nodes[i], false))
            requests = FAILED;
    }
    world->tap = NULL;
    return requests;
}

static double requests_collecting(struct world *world)
{
    return requests_to_learn(world, true);
}

static double requests_one_by_one(struct world *world)
{
    return requests_to_learn(world, false);
}

#define IDLE (-1) /* the limit for idle traffic depends on the key */

static const struct target {
    const char *name;
    double (*measure)(struct world *);
    uint32_t count;
    uint32_t width;
    bool silent;
    double most;
    const char *unit;
} targets[] = {
    {"new node known 4 hops away", new_node, 5, 1, false, 3, "s"},
    {"changed record known 4 hops away", changed_record, 5, 1, false, 3, "s"},
    {"withdrawn service gone, 7x7", withdrawn_service, 49, 7, false, 2, "s"},
    {"stopped node gone, 7x7", stopped_node, 49, 7, false, 2, "s"},
    {"crashed node gone, 7x7", crashed_node, 49, 7, false, 20, "s"},
    {"departed half gone, 7x7", departed_half, 49, 7, false, 20, "s"},
    {"partitions merged, 7x7", merge, 49, 7, false, 10, "s"},
    {"live names unlisted while the leader dies, 5x5", leader_death, 25, 5, false, 0, ""},
    {"idle traffic, grid of 10", idle_bytes, 10, 5, false, IDLE, "B/s"},
    {"idle traffic, clique of 10", idle_bytes, 10, 0, false, IDLE, "B/s"},
    {"idle traffic, grid of 100", idle_bytes, 100, 10, false, IDLE, "B/s"},
    {"idle traffic, clique of 100", idle_bytes, 100, 0, false, IDLE, "B/s"},
    {"idle traffic, directory off", idle_bytes, 25, 5, true, 0, "B/s"},
    {"idle wake-ups beyond beacons, 5x5", spare_wakeups, 25, 5, false, 0, ""},
    {"transmissions of a query, 7x7", query_cost, 49, 7, false, 25, ""},
    {"transmissions of a query, 7x7, directory off", query_cost, 49, 7, true, 49, ""},
    {"transmissions of a query, clique of 30", query_cost, 30, 0, false, 1, ""},
    {"transmissions of a query, clique of 30, directory off", query_cost, 30, 0, true, 1, ""},
    {"complete with 20% loss, 5x5", lossy_start, 25, 5, false, 30, "s"},
    {"live names unlisted in 10 min of 20% loss, 5x5", lossy_drops, 25, 5, false, 0, ""},
    {"lookups failed, 100 nodes walking", walking_lookups, 100, 10, false, 0.1, "%"},
    {"lookups failed, 4 hops, 10% multicast loss", lossy_lookups, 5, 1, false, 5, "%"},
    {"lookups failed, the same, directory off", lossy_lookups, 5, 1, true, 5, "%"},
    {"three claimants settled, 20% loss, 5x5", name_clash, 25, 5, false, 10, "s"},
    {"address clash settled, 5x5", address_clash, 25, 5, false, 15, "s"},
    {"requests to learn 48 names, collecting", requests_collecting, 49, 7, true, 1, ""},
    {"requests to learn 48 names, one by one", requests_one_by_one, 49, 7, true, 48, ""},
    {"switched on together, grid of 1,000", power_on, 1000, 32, false, 60, "s"},
    {"switched on together, clique of 1,000", power_on, 1000, 0, false, 60, "s"},
    {"idle traffic, grid of 1,000", idle_bytes, 1000, 32, false, IDLE, "B/s"},
    {"idle traffic, clique of 1,000", idle_bytes, 1000, 0, false, IDLE, "B/s"},
    {"crashed node gone, grid of 1,000", crashed_node, 1000, 32, false, 20, "s"},
    {"live names unlisted while the leader dies, 1,000", leader_death, 1000, 32, false, 0, ""},
    {"requests to learn 999 names, collecting", requests_collecting, 1000, 32, false, 1, ""},
};

static bool measure_target(const struct target *target, uint32_t seeds, bool keyed)
{
    const double idle_limit = keyed ? 110 : 64;
    const double most = target->most == IDLE ? idle_limit : target->most;
    double worst = 0;
    double sum = 0;
    uint32_t worst_seed = 1;
    for (uint32_t seed = 1; seed <= seeds; seed++) {
        struct world *world =
            build(&(struct run){seed, keyed, target->count, target->width, target->silent});
        const double measured = target->measure(world);
        const double value = world->fault == NULL ? measured : FAILED;
        world_free(world);
        sum += value;
        worst_seed = value > worst ? seed : worst_seed;
        worst = MAX_OF(worst, value);
    }
    printf("%-54s mean %8.3f  worst %8.3f  target %5.1f %-3s", target->name, sum / seeds, worst,
           most, target->unit);
    if (worst > most)
        printf("  MISSED with seed %u", worst_seed);
    printf("\n");
    (void)fflush(stdout);
    return worst <= most;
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
