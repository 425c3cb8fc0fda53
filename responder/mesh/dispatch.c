/* Checks each datagram's source, signature and freshness, and hands it to the part for its kind. */
#include "responder/mesh/parts.h"

enum rule {
    KNOWN = 1,
    ADDS_NEIGHBOUR = 2,
    /* Taken only from a neighbour that has answered our ping, so that it cannot be a replay. */
    NEEDS_CONFIRMED = 4,
    /* The body starts with the ID of the node that it is for, or 0 for all. */
    ADDRESSED = 8,
    NEEDS_DIRECTORY = 16,
    TREE_MESSAGE = KNOWN | NEEDS_CONFIRMED | ADDRESSED | NEEDS_DIRECTORY,
};

static const uint8_t rules[] = {
    [OPTION_QUERY] = KNOWN | ADDS_NEIGHBOUR,
    [OPTION_ANSWER] = KNOWN,
    [OPTION_DUR] = KNOWN,
    [OPTION_BEACON] = KNOWN | ADDS_NEIGHBOUR,
    [OPTION_PING] = KNOWN | ADDS_NEIGHBOUR | ADDRESSED,
    [OPTION_PONG] = KNOWN | ADDS_NEIGHBOUR | ADDRESSED,
    [OPTION_GREETING] = KNOWN | ADDS_NEIGHBOUR | ADDRESSED | NEEDS_DIRECTORY,
    [OPTION_SEQUENCE_REQUEST] = TREE_MESSAGE,
    [OPTION_REPORT] = TREE_MESSAGE,
    [OPTION_RECEIPT] = TREE_MESSAGE,
    [OPTION_ANNOUNCEMENT] = TREE_MESSAGE,
    [OPTION_FETCH] = TREE_MESSAGE,
    [OPTION_WANT] = TREE_MESSAGE,
    [OPTION_NOTICE] = KNOWN,
    [OPTION_COLLECT] = KNOWN | ADDS_NEIGHBOUR,
    [OPTION_COLLECT_REPLY] = KNOWN | ADDS_NEIGHBOUR,
    [OPTION_COLLECT_RECEIPT] = KNOWN,
};

static void deliver(struct mesh *mesh, struct packet *packet)
{
    switch ((enum option_kind)packet->kind) {
    case OPTION_QUERY:
        relay_receive_query(&mesh->relay, packet);
        tree_hear_query(&mesh->tree, packet->neighbour);
        break;
    case OPTION_ANSWER:
        if (!answers_receive(&mesh->answers, packet))
            dur_receive(&mesh->dur, packet);
        break;
    case OPTION_DUR:
        dur_receive(&mesh->dur, packet);
        break;
    case OPTION_BEACON:
        tree_read_beacon(&mesh->tree, packet->neighbour, &packet->option.body,
                         packet->option.counter, &packet->path);
        break;
    case OPTION_PING:
        reachability_receive_ping(&mesh->reachability, packet);
        break;
    case OPTION_PONG:
        reachability_receive_pong(&mesh->reachability, packet);
        break;
    case OPTION_GREETING:
        reachability_check(&mesh->reachability, packet->neighbour);
        break;
    case OPTION_SEQUENCE_REQUEST:
        tree_receive_sequence_request(&mesh->tree, packet);
        break;
    case OPTION_REPORT:
        tree_receive_report(&mesh->tree, packet);
        break;
    case OPTION_RECEIPT:
        outbox_receive_receipt(&mesh->outbox, packet);
        break;
    case OPTION_ANNOUNCEMENT:
        replicas_receive_announcement(&mesh->replicas, packet);
        break;
    case OPTION_FETCH:
        outbox_receive_fetch(&mesh->outbox, packet);
        break;
    case OPTION_WANT:
        outbox_receive_want(&mesh->outbox, packet);
        break;
    case OPTION_NOTICE:
        invalidation_receive(&mesh->invalidation, packet);
        break;
    case OPTION_COLLECT:
        collections_receive_request(&mesh->collections, packet);
        break;
    case OPTION_COLLECT_REPLY:
        collections_receive_reply(&mesh->collections, packet);
        break;
    case OPTION_COLLECT_RECEIPT:
        collections_receive_receipt(&mesh->collections, packet);
        break;
    }
}

static bool is_for_us(const struct context *context, struct packet *packet, unsigned rule)
{
    if (rule == 0 || ((rule & NEEDS_DIRECTORY) != 0 && !context->settings->directory))
        return false;
    const uint64_t to = (rule & ADDRESSED) != 0 ? reader_u64(&packet->option.body) : 0;
    return to == 0 || to == context->id;
}

static bool is_authentic(struct mesh *mesh, struct packet *packet)
{
    const struct pending_query *query =
        packet->kind == OPTION_ANSWER && mesh->context.keyring != NULL
            ? pending_match(&mesh->pending, packet)
            : NULL;
    const bool signed_query = query != NULL && query->sent_mac.size > 0;
    return authentication_check(&mesh->authentication, packet,
                                signed_query ? &query->sent_mac : NULL);
}

/* This comes before the message is handled, so that no answer takes a LAN for the mesh. */
static void hear_on_link(struct mesh *mesh, const struct endpoint *from, bool routed)
{
    const struct mesh_host *host = &mesh->context.host;
    const bool by_peers = routed && host->route != NULL &&
                          host->route(host->context, &from->address).gateway.size == 0;
    if (!interfaces_hear(&mesh->interfaces, from->ifindex, by_peers))
        return;
    zone_review(&mesh->zone);
    claims_configure(&mesh->claims);
    wiring_links_changed(mesh);
}

/* Notes that we have heard the sending node. False for a replay or a second copy. */
static bool hear(struct mesh *mesh, const struct endpoint *from, struct packet *packet,
                 unsigned rule)
{
    const unsigned heard = neighbours_hear(&mesh->neighbours, packet, (rule & ADDS_NEIGHBOUR) != 0);
    if ((heard & HEARD_NEEDS_PING) != 0)
        reachability_check(&mesh->reachability, packet->neighbour);
    if ((heard & HEARD_FRESH) == 0)
        return false;
    hear_on_link(mesh, from, packet->path.routed);
    if (packet->neighbour != NULL) {
        authentication_accept(&mesh->authentication, &packet->neighbour->path.to.address);
        authentication_accept(&mesh->authentication, &packet->neighbour->other_path.to.address);
    }
    return true;
}

static bool is_admitted(struct mesh *mesh, const struct packet *packet, unsigned rule)
{
    struct neighbour *neighbour = packet->neighbour;
    if ((rule & NEEDS_CONFIRMED) == 0)
        return neighbour != NULL || (rule & ADDS_NEIGHBOUR) == 0 || packet->kind == OPTION_QUERY;
    if (neighbour != NULL && (packet->option.counter & COUNTER_GROUP) == 0)
        reachability_confirm(&mesh->reachability, neighbour);
    if (neighbour == NULL || !neighbour->confirmed)
        return false;
    /* The sender has found that this path works in both directions. Ours may no longer. */
    if ((packet->option.counter & COUNTER_GROUP) == 0)
        neighbours_set_path(&mesh->neighbours, neighbour, &packet->path);
    return true;
}

void dispatch_datagram(struct mesh *mesh, const struct endpoint *from, bool to_group,
                       const uint8_t *data, size_t size)
{
    struct packet packet;
    if (!packet_read(&packet, &mesh->interfaces, from, to_group, data, size))
        return;
    const unsigned rule = packet.kind < COUNT_OF(rules) ? rules[packet.kind] : 0;
    const bool from_node = packet.option.sender != 0;
    packet.local = !from_node && (interfaces_have_source(&mesh->interfaces, &from->address) ||
                                  own_addresses_have(&mesh->zone.addresses, &from->address));
    if (is_for_us(&mesh->context, &packet, rule) && is_authentic(mesh, &packet) &&
        (!from_node || hear(mesh, from, &packet, rule)) && is_admitted(mesh, &packet, rule))
        deliver(mesh, &packet);
}
