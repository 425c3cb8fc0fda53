#include "responder/mesh/link/interfaces.h"

#include <stdlib.h>

static struct heard_link *heard_links(const struct interfaces *interfaces, size_t *count)
{
    *count = interfaces->heard.size / sizeof(struct heard_link);
    return (void *)interfaces->heard.data;
}

static struct heard_link *find_heard(const struct interfaces *interfaces, uint32_t ifindex)
{
    size_t count = 0;
    struct heard_link *heard = heard_links(interfaces, &count);
    for (size_t i = 0; i < count; i++) {
        if (heard[i].ifindex == ifindex)
            return &heard[i];
    }
    return NULL;
}

/* A link that goes down may come up on another network. */
static void forget_lost_links(struct interfaces *interfaces, const struct mesh_setup *setup)
{
    size_t count = 0;
    size_t kept = 0;
    struct heard_link *heard = heard_links(interfaces, &count);
    for (size_t i = 0; i < count; i++) {
        bool lost = interfaces_find(interfaces, heard[i].ifindex) != NULL;
        for (size_t k = 0; lost && k < setup->link_count; k++)
            lost = setup->links[k].ifindex != heard[i].ifindex;
        if (!lost)
            heard[kept++] = heard[i];
    }
    interfaces->heard.size = kept * sizeof *heard;
}

/* We do not know which link leads to a peer, so we assume the slowest one without multicast. */
static uint32_t slowest_tunnel(const struct mesh_setup *setup)
{
    uint32_t rate = 0;
    for (size_t i = 0; i < setup->link_count; i++) {
        const struct mesh_link *link = &setup->links[i];
        if (!link->multicast && link->bit_rate != 0 && (rate == 0 || link->bit_rate < rate))
            rate = link->bit_rate;
    }
    return rate;
}

bool interfaces_configure(struct interfaces *interfaces, const struct mesh_setup *setup)
{
    const size_t link_count = MIN_OF(setup->link_count, (size_t)MESH_MOST_LINKS);
    struct link *links = calloc(link_count + 1, sizeof *links);
    struct endpoint *peers = calloc(setup->peer_count + 1, sizeof *peers);
    if (links == NULL || peers == NULL) {
        free(links);
        free(peers);
        return false;
    }
    for (size_t i = 0; i < link_count; i++) {
        const struct link *old = interfaces_find(interfaces, setup->links[i].ifindex);
        if (old != NULL)
            links[i] = *old;
        links[i].setup = setup->links[i];
        links[i].congestion.bit_rate = setup->links[i].bit_rate;
        links[i].congestion.heartbeat = setup->settings->heartbeat_ms;
    }
    if (interfaces->links != NULL)
        links[link_count] = *interfaces_peer_link(interfaces);
    links[link_count].congestion.bit_rate = slowest_tunnel(setup);
    links[link_count].congestion.heartbeat = setup->settings->heartbeat_ms;
    for (size_t i = 0; i < setup->peer_count; i++)
        peers[i] = setup->peers[i];
    forget_lost_links(interfaces, setup);
    free(interfaces->links);
    free(interfaces->peers);
    interfaces->links = links;
    interfaces->link_count = link_count;
    interfaces->peers = peers;
    interfaces->peer_count = setup->peer_count;
    return true;
}

void interfaces_free(struct interfaces *interfaces)
{
    free(interfaces->links);
    free(interfaces->peers);
    buffer_free(&interfaces->heard);
}

bool interfaces_would_grow(const struct interfaces *interfaces, const struct mesh_setup *setup)
{
    for (size_t i = 0; i < MIN_OF(setup->link_count, (size_t)MESH_MOST_LINKS); i++) {
        const struct mesh_link *link = &setup->links[i];
        const struct link *old = interfaces_find(interfaces, link->ifindex);
        if (old == NULL || old->setup.source6.size < link->source6.size ||
            old->setup.source4.size < link->source4.size)
            return true;
    }
    bool more = setup->peer_count > interfaces->peer_count;
    for (size_t i = 0; !more && i < setup->peer_count; i++)
        more = !endpoint_equal(&setup->peers[i], &interfaces->peers[i]);
    return more;
}

struct link *interfaces_find(const struct interfaces *interfaces, uint32_t ifindex)
{
    for (size_t i = 0; i < interfaces->link_count; i++) {
        if (interfaces->links[i].setup.ifindex == ifindex)
            return &interfaces->links[i];
    }
    return NULL;
}

struct link *interfaces_link_of(const struct interfaces *interfaces, const struct path *path)
{
    struct link *link = path->routed ? NULL : interfaces_find(interfaces, path->to.ifindex);
    return link != NULL ? link : interfaces_peer_link(interfaces);
}

uint32_t interfaces_slowest_rtt(const struct interfaces *interfaces)
{
    uint32_t rtt = 0;
    LINKS_EACH(link, interfaces) {
        if (link->has_neighbour || link->congestion.bit_rate != 0)
            rtt = MAX_OF(rtt, congestion_rtt(&link->congestion, interfaces->context->now));
    }
    return rtt;
}

bool interfaces_link_is_usable(const struct interfaces *interfaces, const struct link *link)
{
    if (link == interfaces_peer_link(interfaces))
        return interfaces->peer_count > 0;
    return link->has_neighbour || interfaces_speak6(interfaces, link) ||
           interfaces_speak4(interfaces, link);
}

bool interfaces_speak6(const struct interfaces *interfaces, const struct link *link)
{
    return link->setup.multicast && link->setup.source6.size != 0 &&
           interfaces->context->settings->group6.size != 0;
}

bool interfaces_speak4(const struct interfaces *interfaces, const struct link *link)
{
    return link->setup.multicast && link->setup.source4.size != 0 &&
           interfaces->context->settings->group4.size != 0;
}

bool interfaces_can_send(const struct interfaces *interfaces)
{
    for (size_t i = 0; i < interfaces->link_count; i++) {
        const struct link *link = &interfaces->links[i];
        if (interfaces_speak6(interfaces, link) || interfaces_speak4(interfaces, link))
            return true;
    }
    return interfaces->peer_count > 0 || interfaces->has_unlisted_peers;
}

bool interfaces_have_source(const struct interfaces *interfaces, const struct address *address)
{
    for (size_t i = 0; i < interfaces->link_count; i++) {
        const struct mesh_link *link = &interfaces->links[i].setup;
        if (address_equal(&link->source6, address) || address_equal(&link->source4, address))
            return true;
    }
    return false;
}

bool interfaces_have_path(const struct interfaces *interfaces, const struct path *path)
{
    for (size_t i = 0; path->routed && i < interfaces->peer_count; i++) {
        if (endpoint_equal(&interfaces->peers[i], &path->to))
            return true;
    }
    return !path->routed && interfaces_find(interfaces, path->to.ifindex) != NULL;
}

bool interfaces_admit_peer(const struct interfaces *interfaces, const struct address *address)
{
    /* The unicast ranges that the Internet does not route (RFC 6890). */
    static const struct prefix private_ranges[] = {
        {{4, {10}}, 8},
        {{4, {100, 64}}, 10},
        {{4, {172, 16}}, 12},
        {{4, {192, 0, 2}}, 24},
        {{4, {192, 168}}, 16},
        {{4, {198, 18}}, 15},
        {{4, {198, 51, 100}}, 24},
        {{4, {203, 0, 113}}, 24},
        {{16, {0xfc}}, 7},
        {{16, {0x20, 0x01, 0x0d, 0xb8}}, 32},
    };
    const struct context *context = interfaces->context;
    return address_is_routable(address) &&
           (context->keyring != NULL ||
            prefixes_contain(private_ranges, COUNT_OF(private_ranges), address) ||
            prefixes_contain(context->settings->prefixes, context->settings->prefix_count,
                             address));
}

bool interfaces_path_from(const struct interfaces *interfaces, const struct endpoint *from,
                          bool to_group, struct path *path)
{
    for (size_t i = 0; i < interfaces->peer_count && !to_group; i++) {
        const struct endpoint *peer = &interfaces->peers[i];
        if (address_equal(&peer->address, &from->address) && peer->port == from->port &&
            (peer->ifindex == 0 || peer->ifindex == from->ifindex)) {
            *path = (struct path){.to = *peer, .routed = true};
            return true;
        }
    }
    *path = (struct path){.to = *from};
    return interfaces_find(interfaces, from->ifindex) != NULL && from->port != 0 &&
           (address_is_routable(&from->address) || address_is_link_local(&from->address));
}

bool interfaces_hear(struct interfaces *interfaces, uint32_t ifindex, bool by_peers)
{
    struct heard_link *known = find_heard(interfaces, ifindex);
    if (known != NULL && (known->by_peers || !by_peers))
        return false;
    if (known != NULL) {
        known->by_peers = true;
        return true;
    }
    if (interfaces->heard.size == 2 * sizeof *known * MESH_MOST_LINKS)
        buffer_drop_front(&interfaces->heard, sizeof *known);
    buffer_append(&interfaces->heard, &(struct heard_link){ifindex, by_peers}, sizeof *known);
    return !interfaces->heard.failed;
}

const struct heard_link *interfaces_heard(const struct interfaces *interfaces, uint32_t ifindex)
{
    return find_heard(interfaces, ifindex);
}

bool interfaces_any_heard(const struct interfaces *interfaces)
{
    size_t count = 0;
    const struct heard_link *heard = heard_links(interfaces, &count);
    for (size_t i = 0; i < count; i++) {
        if (interfaces_find(interfaces, heard[i].ifindex) != NULL)
            return true;
    }
    return false;
}
