#include "tests/sim/mesh/scenarios.h"

#include <stdlib.h>

#include "common/macros.h"

#define GIVE_UP_MS 120000
#define CALM_MS 20000
#define NOBODY ((const uint8_t *)"\6nobody\5manet")

void world_settle(struct world *world)
{
    world_start_all(world);
    world_run(world, CALM_MS + random_below(&world->random, 8 * SECOND));
}

struct node *world_any_node(struct world *world)
{
    return &world->nodes[random_below(&world->random, world->count)];
}

static double seconds_until(struct world *world, bool (*condition)(struct world *))
{
    const int64_t time = world_until(world, condition, GIVE_UP_MS);
    return time < 0 ? FAILED : (double)time / SECOND;
}

/* On IPv6 alone: a retry's second copy on IPv4 would hide half of the loss. */
static void set_loss(struct world *world, uint32_t all, uint32_t multicast)
{
    world->loss = all;
    world->multicast_loss = multicast;
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].ipv4 = false;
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

double measure_power_on(struct world *world)
{
    world_start_all(world);
    return seconds_until(world, world_converged);
}

double measure_new_node(struct world *world)
{
    for (uint32_t i = 1; i < world->count; i++)
        node_start(&world->nodes[i]);
    world_run(world, CALM_MS + random_below(&world->random, 8 * SECOND));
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

double measure_changed_record(struct world *world)
{
    world_settle(world);
    return publish(world, 80);
}

double measure_withdrawn_service(struct world *world)
{
    measure_changed_record(world);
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
    world_settle(world);
    return random_below(&world->random, 2) == 0 ? the_leader(world) : world_any_node(world);
}

double measure_stopped_node(struct world *world)
{
    node_stop(victim(world));
    return seconds_until(world, one_is_gone);
}

double measure_crashed_node(struct world *world)
{
    node_crash(victim(world));
    return seconds_until(world, world_converged);
}

double measure_quick_crash(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++)
        world->nodes[i].settings.heartbeat_ms = 400;
    return measure_crashed_node(world);
}

static void split(struct world *world)
{
    for (uint32_t a = 0; a < world->count / 2; a++) {
        for (uint32_t b = world->count / 2; b < world->count; b++)
            world_join(world, a, b, false);
    }
}

double measure_departed_half(struct world *world)
{
    world_settle(world);
    split(world);
    return seconds_until(world, world_converged);
}

double measure_cut_off(struct world *world)
{
    world_settle(world);
    for (uint32_t i = 1; i < world->count; i++)
        world_join(world, 0, i, false);
    return seconds_until(world, world_converged);
}

double measure_return(struct world *world)
{
    measure_cut_off(world);
    world_run(world, random_below(&world->random, 180 * SECOND));
    world_clique(world);
    return seconds_until(world, world_converged);
}

static void meet(struct world *world)
{
    split(world);
    world_settle(world);
    world_link_by_range(world, 1.5);
}

double measure_merge(struct world *world)
{
    meet(world);
    return seconds_until(world, world_converged);
}

double measure_crowds_merge(struct world *world)
{
    split(world);
    world_settle(world);
    world_run(world, 60 * (int64_t)SECOND + random_below(&world->random, 60 * SECOND));
    world_join(world, 1, world->count - 1, true);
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
        mesh_lookup_local(world->nodes[i].mesh, name, DNS_TYPE_AAAA, world->now, &answer);
        if (answer.verdict != MESH_FOUND)
            return false;
    }
    return check_holders(world) == NULL;
}

double measure_name_clash(struct world *world)
{
    name_copy(world->nodes[world->count - 1].user_id, world->nodes[0].user_id);
    name_copy(world->nodes[world->count - 3].user_id, world->nodes[0].user_id);
    set_loss(world, 20, 0);
    meet(world);
    return seconds_until(world, names_agree);
}

double measure_address_clash(struct world *world)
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
            mesh_lookup_local(asker->mesh, name, DNS_TYPE_AAAA, world->now, &answer);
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

double measure_leader_death(struct world *world)
{
    world_settle(world);
    node_crash(the_leader(world));
    return count_unlisted(world, 40 * (int64_t)SECOND, world->count > 100 ? SECOND : 100);
}

double measure_idle_bytes(struct world *world)
{
    const int64_t time = 120;
    world_settle(world);
    const double before = world_bytes_sent(world);
    world_run(world, time * SECOND);
    const double bytes = world_bytes_sent(world) - before;
    return world_converged(world) ? bytes / world->count / (double)time : FAILED;
}

struct count {
    uint32_t ifindex;
    double bytes;
};

static void count_multicast(void *token, const struct node *from, const struct endpoint *to,
                            const uint8_t *data, size_t size)
{
    struct count *count = token;
    (void)from;
    (void)data;
    if (address_is_multicast(&to->address) && to->ifindex == count->ifindex)
        count->bytes += (double)size + (to->address.size == 16 ? 62 : 42);
}

/* In bytes a second, from all nodes on one of their radios, over ten minutes. */
static double multicast_on(struct world *world, uint32_t ifindex)
{
    struct count count = {.ifindex = ifindex};
    world_settle(world);
    world_run(world, 60 * (int64_t)SECOND);
    world->tap = count_multicast;
    world->tap_token = &count;
    world_run(world, 600 * (int64_t)SECOND);
    world->tap = NULL;
    return world_converged(world) ? count.bytes / 600 : FAILED;
}

double measure_multicast_bytes(struct world *world)
{
    return multicast_on(world, 1);
}

double measure_empty_link(struct world *world)
{
    world->nodes[0].channels = 3;
    return multicast_on(world, 2);
}

double measure_missing_wait(struct world *world)
{
    world_settle(world);
    const int64_t start = world->now;
    const struct lookup_result result = node_resolve(world->nodes, NOBODY, DNS_TYPE_AAAA, false);
    return result.verdict == MESH_MISSING ? (double)(world->now - start) : FAILED;
}

double measure_missing_floods(struct world *world)
{
    world_settle(world);
    const uint64_t before = mesh_counters(world->nodes->mesh)[MESH_QUERIES_SENT];
    for (int i = 0; i < 600; i++) {
        if (node_resolve(world->nodes, NOBODY, DNS_TYPE_AAAA, false).verdict != MESH_MISSING)
            return FAILED;
        world_run(world, 100);
    }
    return (double)(mesh_counters(world->nodes->mesh)[MESH_QUERIES_SENT] - before);
}

double measure_spare_wakeups(struct world *world)
{
    double spare = 0;
    world_settle(world);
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
double measure_query_cost(struct world *world)
{
    uint64_t most = 0;
    world_settle(world);
    for (uint32_t i = 0; i < world->count; i++) {
        const uint64_t before = world->frames_of_kind[OPTION_QUERY];
        if (!finds(&world->nodes[i], &world->nodes[(i + world->count / 2) % world->count], true))
            return FAILED;
        world_run(world, 100);
        most = MAX_OF(most, world->frames_of_kind[OPTION_QUERY] - before);
    }
    return (double)most;
}

double measure_lossy_start(struct world *world)
{
    set_loss(world, 20, 0);
    return measure_power_on(world);
}

double measure_lossy_drops(struct world *world)
{
    return measure_lossy_start(world) == FAILED ? FAILED
                                                : count_unlisted(world, 600 * (int64_t)SECOND, 500);
}

double measure_lossy_lookups(struct world *world)
{
    const int lookups = 1000;
    int failed = 0;
    set_loss(world, 0, 10);
    world_settle(world);
    for (int i = 0; i < lookups; i++) {
        failed += !finds(&world->nodes[0], &world->nodes[world->count - 1], true);
        world_run(world, 100);
    }
    return 100.0 * failed / lookups;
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
    world_settle(world);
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

double measure_requests_collecting(struct world *world)
{
    return requests_to_learn(world, true);
}

double measure_requests_one_by_one(struct world *world)
{
    return requests_to_learn(world, false);
}
