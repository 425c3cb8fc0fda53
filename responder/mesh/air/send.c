#include <stdlib.h>

#include "responder/mesh/node.h"

static void *copy_of(const void *items, size_t size)
{
    void *copy = malloc(size > 0 ? size : 1);
    if (copy != NULL && size > 0)
        memcpy(copy, items, size);
    return copy;
}

bool air_configure(struct air *air, const struct mesh_setup *setup)
{
    const size_t link_count = MIN_OF(setup->link_count, (size_t)MESH_MOST_LINKS);
    struct mesh_link *links = copy_of(setup->links, link_count * sizeof *links);
    struct endpoint *peers = copy_of(setup->peers, setup->peer_count * sizeof *peers);
    if (links == NULL || peers == NULL) {
        free(links);
        free(peers);
        return false;
    }
    air_free(air);
    air->links = links;
    air->link_count = link_count;
    air->peers = peers;
    air->peer_count = setup->peer_count;
    return true;
}

void air_free(struct air *air)
{
    free(air->links);
    free(air->peers);
}

const struct mesh_link *air_link(const struct air *air, uint32_t ifindex)
{
    for (size_t i = 0; i < air->link_count; i++) {
        if (air->links[i].ifindex == ifindex)
            return &air->links[i];
    }
    return NULL;
}

static bool link_speaks6(const struct mesh *mesh, const struct mesh_link *link)
{
    return link->multicast && link->source6.size != 0 && mesh->settings->group6.size != 0;
}

static bool link_speaks4(const struct mesh *mesh, const struct mesh_link *link)
{
    return link->multicast && link->source4.size != 0 && mesh->settings->group4.size != 0;
}

bool air_is_open(const struct mesh *mesh)
{
    for (size_t i = 0; i < mesh->air.link_count; i++) {
        if (link_speaks6(mesh, &mesh->air.links[i]) || link_speaks4(mesh, &mesh->air.links[i]))
            return true;
    }
    return mesh->air.peer_count > 0;
}

static const struct key *signing_key(const struct mesh *mesh)
{
    return mesh->keyring != NULL ? keyring_key(mesh->keyring, 0) : NULL;
}

size_t air_room(const struct mesh *mesh)
{
    const size_t signature = mesh->keyring != NULL ? tsig_size(signing_key(mesh)) : 0;
    return DNS_DATAGRAM_SIZE - DNS_HEADER_SIZE - BUILDER_OPT_SIZE - OPTION_HEAD_SIZE - signature;
}

void frame_start(struct mesh *mesh, struct frame *frame, const struct key *key, size_t most_size,
                 uint16_t id, uint16_t flags)
{
    frame->key = key != NULL ? key : signing_key(mesh);
    frame->size = 0;
    const size_t signature = frame->key != NULL ? tsig_size(frame->key) : 0;
    builder_start(&frame->builder, frame->data, most_size - signature, id, flags);
}

void frame_option(struct mesh *mesh, struct frame *frame, uint8_t kind, bool to_all,
                  const struct writer *body)
{
    const struct mesh_option option = {
        .kind = kind,
        .sender = mesh->id,
        .counter = to_all ? ++mesh->air.broadcasts | COUNTER_GROUP : ++mesh->air.unicasts,
        .body = reader_of(body->data, body->at),
    };
    struct writer writer = writer_of(frame->option, sizeof frame->option);
    option_write(&writer, &option);
    builder_edns(&frame->builder, frame->option, writer.at);
    frame->builder.writer.failed |= writer.failed || body->failed;
}

void frame_seal(struct mesh *mesh, struct frame *frame, const struct tsig_mac *request,
                struct tsig_mac *mac)
{
    frame->size = builder_finish(&frame->builder);
    if (frame->size > 0 && frame->key != NULL)
        frame->size = tsig_sign(frame->data, frame->size, sizeof frame->data, frame->key, request,
                                mesh->host.wall_clock(mesh->host.context), mac);
}

void frame_send(struct mesh *mesh, const struct frame *frame, const struct way *way)
{
    if (frame->size == 0)
        return;
    mesh->counters[MESH_PACKETS_SENT]++;
    mesh->counters[MESH_BYTES_SENT] += frame->size;
    /* Unicast would reach only one of two nodes with one IPv4 address, and so hide their clash. */
    struct endpoint to = way->to;
    if (to.address.size == 4 && !address_is_multicast(&to.address) &&
        neighbours_share_way(mesh, way))
        to.address = mesh->settings->group4;
    mesh->host.send(mesh->host.context, &to, way->routed, frame->data, frame->size);
}

static void broadcast_on_link(struct mesh *mesh, const struct frame *frame, size_t index,
                              unsigned spread)
{
    const struct mesh_link *link = &mesh->air.links[index];
    const struct survey *survey = neighbours_survey(mesh);
    const uint32_t bit = UINT32_C(1) << index;
    const bool six = link_speaks6(mesh, link);
    struct way way = {.to = {.port = mesh->settings->port, .ifindex = link->ifindex}};
    if (six) {
        way.to.address = mesh->settings->group6;
        frame_send(mesh, frame, &way);
    }
    /* On a link where nobody answers, it may be IPv6 that does not get through. */
    const bool doubtful = (survey->links_ipv4 & bit) != 0 || (survey->links_used & bit) == 0;
    if (link_speaks4(mesh, link) && (!six || doubtful || (spread & SPREAD_BOTH_FAMILIES) != 0)) {
        way.to.address = mesh->settings->group4;
        frame_send(mesh, frame, &way);
    }
}

static void broadcast_once(struct mesh *mesh, const struct frame *frame, unsigned spread,
                           const struct way *except)
{
    const bool spare_link = except != NULL && !except->routed;
    for (size_t i = 0; i < mesh->air.link_count; i++) {
        if (!spare_link || except->to.ifindex != mesh->air.links[i].ifindex)
            broadcast_on_link(mesh, frame, i, spread);
    }
    for (size_t i = 0; i < mesh->air.peer_count; i++) {
        const struct way way = {.to = mesh->air.peers[i], .routed = true};
        if (except == NULL || !way_equal(&way, except))
            frame_send(mesh, frame, &way);
    }
    if (neighbours_survey(mesh)->callers == 0)
        return;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        if (neighbour_is_caller(neighbour))
            frame_send(mesh, frame, &neighbour->way);
    }
}

void frame_broadcast(struct mesh *mesh, const struct frame *frame, unsigned spread,
                     const struct way *except)
{
    mesh->air.broadcast_at = mesh->now;
    broadcast_once(mesh, frame, spread, except);
    if ((spread & SPREAD_TWICE) != 0)
        broadcast_once(mesh, frame, SPREAD_USUAL, except);
}

static void frame_bare(struct mesh *mesh, struct frame *frame, uint8_t kind, bool to_all,
                       const struct writer *body)
{
    /* As responses, so that no DNS server that overhears them replies. */
    frame_start(mesh, frame, NULL, DNS_DATAGRAM_SIZE, 0, DNS_FLAG_QR);
    frame_option(mesh, frame, kind, to_all, body);
    frame_seal(mesh, frame, NULL, NULL);
}

void air_send(struct mesh *mesh, const struct way *way, uint8_t kind, const struct writer *body)
{
    struct frame frame;
    frame_bare(mesh, &frame, kind, false, body);
    frame_send(mesh, &frame, way);
}

void air_broadcast(struct mesh *mesh, uint8_t kind, const struct writer *body, unsigned spread)
{
    struct frame frame;
    frame_bare(mesh, &frame, kind, true, body);
    frame_broadcast(mesh, &frame, spread, NULL);
}
