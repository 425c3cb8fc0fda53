#include "tests/sim/mesh/world.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"

#define START_TIME 1000000
#define WALL_CLOCK 1800000000
#define POLL_MS 50

struct endpoint node_endpoint(const struct node *node, unsigned channel, bool ipv6)
{
    const uint8_t high = (uint8_t)((node->index + 1) >> 8);
    const uint8_t low = (uint8_t)(node->index + 1);
    const struct address six = {16, {0xfe, 0x80, [13] = (uint8_t)channel, high, low}};
    const struct address four = {4, {169, 254, (uint8_t)(high | channel << 7), low}};
    return (struct endpoint){ipv6 ? six : four, node->settings.port, channel + 1};
}

static void on_send(void *context, const struct endpoint *to, bool routed, const uint8_t *data,
                    size_t size)
{
    struct node *node = context;
    struct world *world = node->world;
    struct message message;
    struct mesh_option option = {0};
    if (routed || !message_parse(&message, data, size) || size > DNS_DATAGRAM_SIZE)
        world->fault = "a datagram is no DNS, or too large";
    else
        option_find(&message, &option);
    world->frames_of_kind[option.kind % KINDS]++;
    world->largest_datagram = MAX_OF(world->largest_datagram, size);
    node->frames++;
    node->bytes += channel_send(node, to, data, size);
    if (world->tap != NULL)
        world->tap(world->tap_token, node, to, data, size);
}

static int64_t on_wall_clock(void *context)
{
    const struct node *node = context;
    return node->wall_clock + (node->world->now - START_TIME) / SECOND;
}

static void on_updated(void *context)
{
    (void)context;
}

static bool has_rival(const struct node *loser, const struct mesh_event *event)
{
    const struct world *world = loser->world;
    for (uint32_t i = 0; i < world->count; i++) {
        const struct node *node = &world->nodes[i];
        uint8_t name[NAME_SIZE];
        node_name(node, name);
        /* An answer may outlive its sender by the time that it travels. */
        const bool live = node->mesh != NULL ||
                          world->now - node->stopped_at <
                              2 * (int64_t)SECOND + channel_most_delay(world) * world->count;
        if (node != loser && live && name_equal(name, event->name))
            return true;
    }
    return false;
}

static void on_event(void *context, const struct mesh_event *event)
{
    struct node *node = context;
    node->events[event->kind]++;
    if (event->kind == MESH_NAME_LOST && node->settings.alias_count == 0 && !has_rival(node, event))
        node->world->fault = "a name was lost without a rival";
    if (event->kind == MESH_ADDRESS_ADD)
        node->managed = event->address;
    if (event->kind == MESH_ADDRESS_REMOVE)
        node->managed = (struct address){0};
    if (event->kind == MESH_CLONE_FOUND) {
        node->random_eui64 = random_next(&node->world->random);
        node->needs_setup = true;
    }
}

static void on_resolved(void *context, void *token, const struct mesh_answer *answer)
{
    struct lookup_result *result = token;
    (void)context;
    *result = (struct lookup_result){.done = true, .verdict = answer->verdict};
    if (answer->verdict != MESH_FOUND)
        return;
    result->count = answer->count;
    if (answer->count > 0)
        result->address = address_from_bytes(answer->records->rdata, answer->records->size);
}

static void on_collected(void *context)
{
    ((struct node *)context)->collections++;
}

void node_reschedule(struct node *node)
{
    const int64_t due = MAX_OF(mesh_deadline(node->mesh), node->world->now);
    if (due != node->timer && due != CLOCK_NEVER)
        agenda_add(&node->world->agenda, (struct occurrence){.time = due, .to = node->index});
    node->timer = due;
}

void node_configure(struct node *node)
{
    struct mesh_link links[CHANNELS];
    struct mesh_setup setup = {.settings = &node->settings,
                               .keyring = node->keyring,
                               .user_id = node->user_id,
                               .links = links,
                               .addresses = &(struct mesh_address){.address = node->address},
                               .address_count = node->address.size != 0,
                               .macs = &node->mac,
                               .mac_count = node->mac != 0,
                               .random_eui64 = node->mac == 0 ? node->random_eui64 : 0,
                               .published = &node->published,
                               .published_count = node->published.port != 0,
                               .managed = node->managed};
    for (unsigned channel = 0; channel < CHANNELS; channel++) {
        struct mesh_link link = {
            .ifindex = channel + 1, .multicast = true, .bit_rate = node->bit_rate};
        if (node->ipv6)
            link.source6 = node_endpoint(node, channel, true).address;
        if (node->ipv4)
            link.source4 = node_endpoint(node, channel, false).address;
        if ((node->channels >> channel & 1) != 0)
            links[setup.link_count++] = link;
    }
    node->needs_setup = false;
    if (!mesh_configure(node->mesh, &setup, node->world->now))
        node->world->fault = "a setup was refused";
    node_reschedule(node);
}

void node_start(struct node *node)
{
    const struct mesh_host host = {.context = node,
                                   .send = on_send,
                                   .wall_clock = on_wall_clock,
                                   .updated = on_updated,
                                   .event = on_event,
                                   .resolved = on_resolved,
                                   .collected = on_collected};
    struct random random;
    random_seed(&random, random_next(&node->world->random));
    node->mesh = must(mesh_new(&host, &random));
    node->timer = CLOCK_NEVER;
    node_configure(node);
}

void node_crash(struct node *node)
{
    mesh_free(node->mesh);
    node->mesh = NULL;
    node->stopped_at = node->world->now;
}

void node_stop(struct node *node)
{
    mesh_stop(node->mesh, node->world->now);
    node_crash(node);
}

void node_name(const struct node *node, uint8_t *name)
{
    name_join(name, node->user_id, node->settings.domain);
}

void node_inject(struct node *node, const struct endpoint *from, bool to_group, const uint8_t *data,
                 size_t size)
{
    mesh_receive(node->mesh, from, to_group, data, size, node->world->now);
    if (node->needs_setup)
        node_configure(node);
    node_reschedule(node);
}

void node_lookup(struct node *node, const uint8_t *name, uint16_t type, bool force,
                 struct lookup_result *result)
{
    struct mesh_answer answer = {.verdict = MESH_UNKNOWN};
    if (!force)
        mesh_lookup_local(node->mesh, name, type, node->world->now, &answer);
    result->done = false;
    if (answer.verdict != MESH_UNKNOWN)
        on_resolved(node, result, &answer);
    else if (mesh_resolve(node->mesh, name, type, force, result, node->world->now) == NULL)
        *result = (struct lookup_result){.done = true, .verdict = MESH_FAILED};
    node_reschedule(node);
}

struct lookup_result node_resolve(struct node *node, const uint8_t *name, uint16_t type, bool force)
{
    struct lookup_result result;
    node_lookup(node, name, type, force, &result);
    while (!result.done)
        world_run(node->world, 1);
    return result;
}

static void run_until(struct world *world, int64_t end)
{
    for (struct occurrence next; agenda_take(&world->agenda, end, &next);) {
        struct node *node = &world->nodes[next.to];
        world->now = next.time;
        if (next.data != NULL) {
            channel_deliver(&world->nodes[next.from], next.data);
            free(next.data);
        } else if (node->mesh != NULL && node->timer == next.time) {
            node->timer = CLOCK_NEVER;
            node->wakeups++;
            mesh_tick(node->mesh, world->now);
            node_reschedule(node);
        }
    }
    world->now = end;
}

void world_run(struct world *world, int64_t milliseconds)
{
    const int64_t end = world->now + milliseconds;
    while (world->medium != NULL && world->now < end) {
        run_until(world, world->now + 1);
        world->medium->step();
    }
    run_until(world, end);
}

double world_bytes_sent(const struct world *world)
{
    double bytes = 0;
    for (uint32_t i = 0; i < world->count; i++)
        bytes += (double)world->nodes[i].bytes;
    return bytes;
}

int64_t world_until(struct world *world, bool (*condition)(struct world *), int64_t most)
{
    const int64_t start = world->now;
    while (!condition(world)) {
        if (world->now - start >= most)
            return -1;
        world_run(world, POLL_MS);
    }
    return world->now - start;
}

void world_start_all(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++)
        node_start(&world->nodes[i]);
}

const struct keyring *world_keyring(void)
{
    static const char text[] = "key \"manet-0123abcd\" { algorithm hmac-sha256;"
                               " secret \"c2ltdWxhdGVkIG1lc2gsIHNpbXVsYXRlZCBzZWNyZXQ=\"; };";
    static struct keyring *keyring;
    char error[KEYRING_ERROR_SIZE];
    if (keyring == NULL)
        keyring = must(keyring_parse(text, sizeof text - 1, "simulator", error));
    return keyring;
}

struct world *world_new(uint32_t count, uint64_t seed, bool keyed)
{
    struct world *world = must(calloc(1, sizeof *world));
    random_seed(&world->random, seed);
    world->now = START_TIME;
    world->count = count;
    world->nodes = must(calloc(count, sizeof *world->nodes));
    world->links = must(calloc(count, count));
    for (uint32_t i = 0; i < count; i++) {
        struct node *node = &world->nodes[i];
        char label[16];
        (void)snprintf(label, sizeof label, "n%u", i);
        name_from_text(node->user_id, label);
        settings_defaults(&node->settings);
        node->keyring = keyed ? world_keyring() : NULL;
        node->address =
            (struct address){16, {0xfd, [14] = (uint8_t)((i + 1) >> 8), (uint8_t)(i + 1)}};
        node->mac = UINT64_C(0x020000fffe000000) + i;
        node->channels = 1;
        node->ipv6 = node->ipv4 = true;
        node->wall_clock = WALL_CLOCK;
        node->world = world;
        node->index = i;
    }
    return world;
}

void world_free(struct world *world)
{
    for (uint32_t i = 0; i < world->count; i++) {
        mesh_free(world->nodes[i].mesh);
        free(world->nodes[i].hearers);
    }
    if (world->medium != NULL)
        world->medium->close();
    agenda_free(&world->agenda);
    free(world->links);
    free(world->nodes);
    free(world);
}
