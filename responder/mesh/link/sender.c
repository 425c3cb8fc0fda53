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
    frame->paced = true;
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
    if (kind == OPTION_QUERY) {
        writer_u16(&writer, STAMP_OPTION_CODE);
        writer_u16(&writer, sizeof(uint16_t));
        writer_u16(&writer, congestion_stamp(context->now));
    }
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
    struct link *link = interfaces_link_of(sender->interfaces, path);
    const size_t size = path_frame_size(path, frame->size);
    const enum traffic traffic = frame->kind <= OPTION_DUR ? TRAFFIC_QUERIES : TRAFFIC_CONTROL;
    if (frame->size == 0)
        return;
    if (frame->paced && !congestion_admit(&link->congestion, traffic, size, context->now)) {
        context->counters[MESH_CONGESTED]++;
        return;
    }
    link->bytes_sent += size;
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

static void send_to_groups(struct sender *sender, const struct frame *frame,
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
    const bool needs_ipv4 =
        link->has_ipv4_only || (!link->has_neighbour && !link->congestion.stalled);
    if (interfaces_speak4(sender->interfaces, link) &&
        (!six || needs_ipv4 || (flags & BROADCAST_BOTH_FAMILIES) != 0)) {
        path.to.address = settings->group4;
        sender_send_frame(sender, frame, &path);
    }
}

static void broadcast_on_link(struct sender *sender, const struct frame *frame,
                              const struct link *link, unsigned flags, const struct path *except)
{
    const struct interfaces *interfaces = sender->interfaces;
    const struct neighbourhood *summary = neighbours_summary(sender->neighbours);
    if ((flags & BROADCAST_TREE_LINKS) != 0 && link->congestion.dependants == 0)
        return;
    if ((flags & BROADCAST_LOOKUP) != 0 &&
        congestion_stall_wait(&link->congestion, TRAFFIC_QUERIES, sender->context->now) > 0)
        return;
    if (except == NULL || interfaces_link_of(interfaces, except) != link)
        send_to_groups(sender, frame, link, flags);
    for (size_t i = 0; link == interfaces_peer_link(interfaces) && i < interfaces->peer_count;
         i++) {
        const struct path path = {.to = interfaces->peers[i], .routed = true};
        if (except == NULL || !path_equal(&path, except))
            sender_send_frame(sender, frame, &path);
    }
    if (summary->unlisted_peers == 0)
        return;
    LIST_EACH(const struct neighbour, neighbour, &sender->neighbours->all) {
        if (neighbour_is_unlisted_peer(neighbour) &&
            neighbours_link(sender->neighbours, neighbour) == link)
            sender_send_frame(sender, frame, &neighbour->path);
    }
}

void sender_broadcast_frame(struct sender *sender, const struct frame *frame, unsigned flags,
                            const struct path *except)
{
    sender->broadcast_at = sender->context->now;
    LINKS_EACH(link, sender->interfaces) {
        broadcast_on_link(sender, frame, link, flags, except);
        if ((flags & BROADCAST_TWICE) != 0 &&
            !congestion_is_slow(&link->congestion, sender->context->now))
            broadcast_on_link(sender, frame, link, 0, except);
    }
}

static void build_bare(struct sender *sender, struct frame *frame, uint8_t kind, bool to_all,
                       const struct writer *body)
{
    /* These go out as responses, so that a DNS server that overhears one does not reply. */
    frame_start(frame, sender->context, NULL, DNS_DATAGRAM_SIZE,
                congestion_stamp(sender->context->now), DNS_FLAG_QR);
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

void sender_reply(struct sender *sender, const struct path *path, uint8_t kind,
                  const struct writer *body)
{
    struct frame frame;
    build_bare(sender, &frame, kind, false, body);
    frame.paced = false;
    sender_send_frame(sender, &frame, path);
}

void sender_broadcast(struct sender *sender, uint8_t kind, const struct writer *body,
                      unsigned flags)
{
    struct frame frame;
    build_bare(sender, &frame, kind, true, body);
    sender_broadcast_frame(sender, &frame, flags, NULL);
}

void sender_broadcast_on(struct sender *sender, const struct link *link, uint8_t kind,
                         const struct writer *body, unsigned flags)
{
    struct frame frame;
    build_bare(sender, &frame, kind, true, body);
    broadcast_on_link(sender, &frame, link, flags, NULL);
}

int64_t sender_ready_at(const struct sender *sender, const struct path *path, enum traffic traffic)
{
    const int64_t now = sender->context->now;
    if (path != NULL)
        return congestion_ready_at(&interfaces_link_of(sender->interfaces, path)->congestion,
                                   traffic, now);
    int64_t at = CLOCK_NEVER;
    LINKS_EACH(link, sender->interfaces) {
        if (link->has_neighbour)
            hasten(&at, congestion_ready_at(&link->congestion, traffic, now));
    }
    return at != CLOCK_NEVER ? at : now;
}
