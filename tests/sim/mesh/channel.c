/* Carries frames between the nodes: through a queue, with delay and loss, or on an outside medium.
 */
#include <stdlib.h>

#include "common/macros.h"
#include "tests/sim/mesh/world.h"

#define ETHERNET_SIZE 14
#define IPV6_UDP_SIZE 48
#define IPV4_UDP_SIZE 28
#define QUEUE_LIMIT 30000

struct transmission {
    struct endpoint to;
    size_t size;
    uint8_t data[];
};

static size_t header_size(bool ipv6)
{
    return ipv6 ? IPV6_UDP_SIZE : IPV4_UDP_SIZE;
}

int64_t channel_enqueue(struct world *world, size_t size)
{
    if (world->bit_rate == 0)
        return 0;
    const int64_t now_us = world->now * 1000;
    const int64_t burst_us = world->burst * INT64_C(8000000) / world->bit_rate;
    const int64_t start_us = MAX_OF(world->busy_until_us, now_us);
    if ((start_us - now_us) * world->bit_rate / 8000000 + (int64_t)size > QUEUE_LIMIT)
        return -1;
    world->busy_until_us = start_us + (int64_t)size * 8000000 / world->bit_rate;
    return MAX_OF(world->busy_until_us - now_us - burst_us, 0) / 1000;
}

int64_t channel_most_delay(const struct world *world)
{
    return world->delay + (world->bit_rate > 0 ? QUEUE_LIMIT * INT64_C(8000) / world->bit_rate : 0);
}

static void send_on_medium(const struct node *node, const struct endpoint *to, const uint8_t *data,
                           size_t size)
{
    const bool ipv6 = to->address.size == 16;
    const uint8_t *low = to->address.bytes + to->address.size - 2;
    uint8_t packet[IPV6_UDP_SIZE + DNS_DATAGRAM_SIZE] = {ipv6};
    memcpy(packet + header_size(ipv6), data, size);
    node->world->medium->send(
        node->index, address_is_multicast(&to->address) ? MEDIUM_ALL : low[0] * 256U + low[1] - 1,
        packet, header_size(ipv6) + size);
}

static void receive_from_medium(void *token, uint32_t from, uint32_t to, bool to_all,
                                const uint8_t *packet, size_t size)
{
    struct world *world = token;
    const bool ipv6 = packet[0] != 0;
    const struct endpoint source = node_endpoint(&world->nodes[from], 0, ipv6);
    if (world->nodes[to].mesh != NULL)
        node_inject(&world->nodes[to], &source, to_all, packet + header_size(ipv6),
                    size - header_size(ipv6));
}

void channel_use_medium(struct world *world, const struct medium *medium, uint64_t seed)
{
    world->medium = medium;
    medium->open(world->count, seed, receive_from_medium, world);
}

size_t channel_send(struct node *node, const struct endpoint *to, const uint8_t *data, size_t size)
{
    struct world *world = node->world;
    const size_t frame_size = ETHERNET_SIZE + header_size(to->address.size == 16) + size;
    const int64_t wait = channel_enqueue(world, frame_size);
    if (world->medium != NULL) {
        send_on_medium(node, to, data, size);
    } else if (wait >= 0) {
        struct transmission *frame = must(malloc(sizeof *frame + size));
        frame->to = *to;
        frame->size = size;
        memcpy(frame->data, data, size);
        const int64_t at =
            world->now + wait + world->delay + 1 + random_below(&world->random, world->jitter + 1);
        agenda_add(&world->agenda,
                   (struct occurrence){.time = at, .from = node->index, .data = frame});
    }
    return frame_size;
}

static void find_hearers(struct world *world, struct node *node)
{
    node->hearer_count = 0;
    for (uint32_t to = 0; to < world->count; to++)
        node->hearer_count += world_link(world, node->index, to) != 0;
    node->hearers = must(calloc(node->hearer_count + 1, sizeof *node->hearers));
    for (uint32_t to = 0, found = 0; to < world->count; to++) {
        if (world_link(world, node->index, to) != 0)
            node->hearers[found++] = to;
    }
}

static bool happens(struct world *world, uint32_t percent)
{
    return percent > 0 && random_below(&world->random, 100) < percent;
}

static bool is_lost(struct world *world, const struct node *from, const struct node *to,
                    bool to_group)
{
    if (happens(world, world->loss) || (to_group && happens(world, world->multicast_loss)))
        return true;
    const uint32_t loss = world->link_loss != NULL ? world->link_loss(from, to) : 0;
    for (uint32_t retry = 0; retry <= (to_group ? 0 : world->unicast_retries); retry++) {
        if (!happens(world, loss))
            return false;
    }
    return true;
}

void channel_deliver(struct node *sender, const struct transmission *frame)
{
    struct world *world = sender->world;
    const unsigned channel = frame->to.ifindex - 1;
    const bool ipv6 = frame->to.address.size == 16;
    const bool to_group = address_is_multicast(&frame->to.address);
    const struct endpoint from = node_endpoint(sender, channel, ipv6);
    if (sender->hearers == NULL)
        find_hearers(world, sender);
    for (size_t i = 0; i < sender->hearer_count; i++) {
        struct node *node = &world->nodes[sender->hearers[i]];
        const struct endpoint own = node_endpoint(node, channel, ipv6);
        if ((!to_group && !endpoint_equal(&own, &frame->to)) || node->mesh == NULL ||
            (world_link(world, sender->index, node->index) & node->channels & 1U << channel) == 0 ||
            !(ipv6 ? node->ipv6 : node->ipv4))
            continue;
        if (!is_lost(world, sender, node, to_group))
            node_inject(node, &from, to_group, frame->data, frame->size);
    }
}
