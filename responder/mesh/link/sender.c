#include "responder/mesh/link/sender.h"

static const struct key *signing_key(const struct context *context)
{
    return context->keyring != NULL ? keyring_key(context->keyring, 0) : NULL;
}

size_t sender_room(const struct sender *sender)
{
    const struct key *key = signing_key(sender->context);
    const size_t signature = key != NULL ? tsig_size(key) : 0;
    return DNS_DATAGRAM_SIZE - DNS_HEADER_SIZE - BUILDER_OPT_SIZE - OPTION_HEAD_SIZE - signature;
}

void frame_start(struct frame *frame, struct context *context, const struct key *key,
                 size_t most_size, uint16_t id, uint16_t flags)
{
    frame->context = context;
    frame->key = key != NULL ? key : signing_key(context);
    frame->kind = 0;
    frame->size = 0;
    const size_t signature = frame->key != NULL ? tsig_size(frame->key) : 0;
    builder_start(&frame->builder, frame->data, most_size - signature, id, flags);
}

void frame_option(struct frame *frame, uint8_t kind, bool to_all, const struct writer *body)
{
    struct context *context = frame->context;
    const struct mesh_option option = {
        .kind = kind,
        .sender = context->id,
        .counter = to_all ? ++context->broadcasts | COUNTER_GROUP : ++context->unicasts,
        .body = reader_of(body->data, body->at),
    };
    frame->kind = kind;
    struct writer writer = writer_of(frame->option, sizeof frame->option);
    option_write(&writer, &option);
    builder_edns(&frame->builder, frame->option, writer.at);
    frame->builder.writer.failed |= writer.failed || body->failed;
}

void frame_seal(struct frame *frame, const struct tsig_mac *request, struct tsig_mac *mac)
{
    const struct mesh_host *host = &frame->context->host;
    frame->size = builder_finish(&frame->builder);
    if (frame->size > 0 && frame->key != NULL)
        frame->size = tsig_sign(frame->data, frame->size, sizeof frame->data, frame->key, request,
                                host->wall_clock(host->context), mac);
}

/* A source address can be forged, so only pings and pongs cross routers to an unconfirmed one. */
static bool is_routed(const struct sender *sender, const struct frame *frame,
                      const struct path *path)
{
    const struct neighbour *peer = neighbours_remote_peer(sender->neighbours, path);
    if (peer == NULL)
        return path->routed;
    return peer->confirmed || frame->kind == OPTION_PING || frame->kind == OPTION_PONG;
}

void sender_send_frame(struct sender *sender, const struct frame *frame, const struct path *path)
{
    struct context *context = sender->context;
    if (frame->size == 0)
        return;
    context->counters[MESH_PACKETS_SENT]++;
    context->counters[MESH_BYTES_SENT] += frame->size;
    /* Unicast would reach only one of two nodes with one IPv4 address, and so hide their clash. */
    struct endpoint to = path->to;
    if (to.address.size == 4 && !address_is_multicast(&to.address) &&
        neighbours_share_path(sender->neighbours, path))
        to.address = context->settings->group4;
    context->host.send(context->host.context, &to, is_routed(sender, frame, path), frame->data,
                       frame->size);
}

static void broadcast_on_link(struct sender *sender, const struct frame *frame,
                              const struct link *link, unsigned flags)
{
    const struct settings *settings = sender->context->settings;
    const bool six = interfaces_speak6(sender->interfaces, link);
    struct path path = {.to = {.port = settings->port, .ifindex = link->setup.ifindex}};
    if (six) {
        path.to.address = settings->group6;
        sender_send_frame(sender, frame, &path);
    }
    /* On a link where we hear nobody, it may be just IPv6 that does not get through. */
    const bool needs_ipv4 = link->has_ipv4_only || !link->has_neighbour;
    if (interfaces_speak4(sender->interfaces, link) &&
        (!six || needs_ipv4 || (flags & BROADCAST_BOTH_FAMILIES) != 0)) {
        path.to.address = settings->group4;
        sender_send_frame(sender, frame, &path);
    }
}

static void broadcast_once(struct sender *sender, const struct frame *frame, unsigned flags,
                           const struct path *except)
{
    const struct interfaces *interfaces = sender->interfaces;
    const struct neighbourhood *summary = neighbours_summary(sender->neighbours);
    const bool skips_link = except != NULL && !except->routed;
    for (size_t i = 0; i < interfaces->link_count; i++) {
        if (!skips_link || except->to.ifindex != interfaces->links[i].setup.ifindex)
            broadcast_on_link(sender, frame, &interfaces->links[i], flags);
    }
    for (size_t i = 0; i < interfaces->peer_count; i++) {
        const struct path path = {.to = interfaces->peers[i], .routed = true};
        if (except == NULL || !path_equal(&path, except))
            sender_send_frame(sender, frame, &path);
    }
    if (summary->unlisted_peers == 0)
        return;
    LIST_EACH(const struct neighbour, neighbour, &sender->neighbours->all) {
        if (neighbour_is_unlisted_peer(neighbour))
            sender_send_frame(sender, frame, &neighbour->path);
    }
}

void sender_broadcast_frame(struct sender *sender, const struct frame *frame, unsigned flags,
                            const struct path *except)
{
    sender->broadcast_at = sender->context->now;
    broadcast_once(sender, frame, flags, except);
    if ((flags & BROADCAST_TWICE) != 0)
        broadcast_once(sender, frame, 0, except);
}

static void build_bare(struct sender *sender, struct frame *frame, uint8_t kind, bool to_all,
                       const struct writer *body)
{
    /* These go out as responses, so that a DNS server that overhears one does not reply. */
    frame_start(frame, sender->context, NULL, DNS_DATAGRAM_SIZE, 0, DNS_FLAG_QR);
    frame_option(frame, kind, to_all, body);
    frame_seal(frame, NULL, NULL);
}

void sender_send(struct sender *sender, const struct path *path, uint8_t kind,
                 const struct writer *body)
{
    struct frame frame;
    build_bare(sender, &frame, kind, false, body);
    sender_send_frame(sender, &frame, path);
}

void sender_broadcast(struct sender *sender, uint8_t kind, const struct writer *body,
                      unsigned flags)
{
    struct frame frame;
    build_bare(sender, &frame, kind, true, body);
    sender_broadcast_frame(sender, &frame, flags, NULL);
}
