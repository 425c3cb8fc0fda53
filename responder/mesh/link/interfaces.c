#include "responder/mesh/link/interfaces.h"

#include <stdlib.h>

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
    }
    for (size_t i = 0; i < setup->peer_count; i++)
        peers[i] = setup->peers[i];
    interfaces_free(interfaces);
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
