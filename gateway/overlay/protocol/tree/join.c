#include "gateway/overlay/protocol/tree/join.h"

#include "common/macros.h"

#define SEARCH_CONTACTS 4  /* CACHE routes that a search starts from */
#define SEARCH_NEXT_HOPS 3 /* next hops that a server names for each domain sought */
#define RECHECK_MS 1000    /* the least time between probes that others' reports cause */
#define FRAME_SIZE (DNS_HEADER_SIZE + 2 + 2 + 24) /* header, two list ends, a pathless envelope */

/* A confirmation is split into as many datagrams as it takes to stay within the smallest MTU. */
struct confirmation {
    const struct endpoint *to;
    struct envelope envelope;
    struct writer others;
    size_t room;
    const struct peer *last; /* If named twice in a row, it would read as one malformed server. */
    uint8_t buffer[OVERLAY_MOST_SERVER_SIZE];
};

static void search_from(struct join *join, struct peer *peer, bool awaited, int64_t now)
{
    if (peer == NULL || peer->probe.search == join->search)
        return;
    peer->probe.search = join->search;
    peers_probe(join->peers, peer, ENVELOPE_SEARCH, awaited && peer->state != PEER_UNREACHABLE,
                now);
}

void join_search(struct join *join, int64_t now)
{
    struct route_table *table = &join->peers->table;
    const size_t cached = table->count - table->tree_count;
    const size_t first = random_below(join->random, (uint32_t)cached);
    join->search++;
    for (size_t i = 0; i < MIN_OF(cached, SEARCH_CONTACTS); i++)
        search_from(join, table->peers[table->tree_count + (first + i) % cached], true, now);
    for (size_t i = 0; i < join->config->bootstrap_count; i++) {
        const struct endpoint *endpoint = &join->config->bootstraps[i];
        const struct overlay_server server = {.id = server_id(endpoint), .endpoint = *endpoint};
        struct peer *peer = table_find(table, server.id);
        search_from(join, peer != NULL ? peer : peers_add(join->peers, &server, now), true, now);
    }
}

static void confirmation_start(const struct join *join, struct confirmation *reply,
                               const struct packet *request, bool partial_view)
{
    reply->to = &request->sender.server.endpoint;
    reply->envelope = (struct envelope){.flags = partial_view ? ENVELOPE_PARTIAL_VIEW : 0,
                                        .nonce = request->envelope.nonce};
    reply->others = writer_of(reply->buffer, sizeof reply->buffer);
    const size_t taken = FRAME_SIZE + entity_server_size(join->self) + tsig_size(join->config->key);
    reply->room = taken < DNS_DATAGRAM_SIZE ? DNS_DATAGRAM_SIZE - taken : 0;
    reply->last = NULL;
}

static void confirmation_send(struct join *join, const struct confirmation *reply)
{
    overlay_transport_send_header(join->transport, reply->to, PACKET_CONFIRMATION,
                                  DNS_RCODE_NOERROR, &reply->envelope, &reply->others);
}

static void confirmation_add(struct join *join, struct confirmation *reply, const struct peer *peer,
                             enum route_type type, int64_t now)
{
    struct entity_details details = peer_details(peer, now);
    if (peer == reply->last)
        return;
    if (reply->others.at > 0 &&
        reply->others.at + entity_server_size(&peer->server) > reply->room) {
        confirmation_send(join, reply);
        reply->others.at = 0;
    }
    reply->last = peer;
    details.type = type;
    entity_write_server(&reply->others, &peer->server, &details);
}

static void list_members(struct join *join, struct confirmation *reply,
                         const struct overlay_server *joiner, int64_t now)
{
    for (size_t i = 0; i < join->peers->table.tree_count; i++) {
        const struct peer *peer = join->peers->table.peers[i];
        if (peer->server.id == joiner->id || !server_needs(joiner, &peer->server))
            continue;
        /* An unreachable server is listed as long as it alone shows that some domain exists. */
        if (peer->state == PEER_LIVE ||
            (peer->state == PEER_UNREACHABLE && peers_irreplaceable(join->peers, peer, joiner)))
            confirmation_add(join, reply, peer, ROUTE_TREE, now);
    }
}

/* We name only TREE routes, so that the search meets every group above the joiner. */
static unsigned next_hop_distance(const struct peer *peer, const struct overlay_server *joiner,
                                  const struct overlay_domain *target)
{
    if (peer->state != PEER_LIVE || peer->server.id == joiner->id)
        return DISTANCE_INFINITE;
    return server_distance(&peer->server, target);
}

static size_t list_next_hops(struct join *join, struct confirmation *reply,
                             const struct overlay_server *joiner,
                             const struct overlay_domain *target, int64_t now)
{
    const struct route_table *table = &join->peers->table;
    const unsigned own = server_distance(join->self, target);
    const size_t first = random_below(join->random, (uint32_t)table->tree_count);
    size_t named = 0;
    for (size_t i = 0; i < table->tree_count && named < SEARCH_NEXT_HOPS; i++) {
        const struct peer *peer = table->peers[(first + i) % table->tree_count];
        if (next_hop_distance(peer, joiner, target) >= own)
            continue;
        confirmation_add(join, reply, peer, ROUTE_CACHE, now);
        named++;
    }
    return named;
}

/* Sends the confirmation, and returns whether the join belongs to a search that ends here. */
static bool confirm(struct join *join, const struct packet *request, bool partial_view, int64_t now)
{
    const struct overlay_server *joiner = &request->sender.server;
    struct confirmation reply;
    bool ends = false;
    confirmation_start(join, &reply, request, partial_view);
    if ((request->envelope.flags & ENVELOPE_SEARCH) != 0) {
        for (size_t i = 0; i < joiner->position_count; i++)
            ends |= list_next_hops(join, &reply, joiner, &joiner->positions[i].domain, now) == 0;
    }
    if (request->envelope.flags != 0 ||
        request->envelope.token != peers_digest(join->peers, joiner))
        list_members(join, &reply, joiner, now);
    confirmation_send(join, &reply);
    return ends;
}

void join_receive(struct join *join, const struct packet *packet, bool partial_view, int64_t now)
{
    const struct overlay_server *joiner = &packet->sender.server;
    /* A branch that is new to us may have gateways elsewhere, which our own search will find. */
    const bool new_branch =
        confirm(join, packet, partial_view, now) && !server_shares_group(join->self, joiner);
    struct peer *peer = table_find(&join->peers->table, joiner->id);
    if (peer == NULL && (new_branch || server_needs(join->self, joiner)))
        peer = peers_add(join->peers, joiner, now);
    if (peer == NULL)
        return;
    const bool changed = !server_same_positions(&peer->server, joiner);
    if (new_branch)
        search_from(join, peer, false, now);
    if (peer->probe.active)
        peer->probe.again |= changed || peer->state == PEER_UNREACHABLE;
    else if (changed || peer->state != PEER_LIVE)
        peers_probe(join->peers, peer, 0, false, now);
}

static void learn_member(struct join *join, const struct description *named, int64_t now)
{
    const struct overlay_server *server = &named->server;
    struct peer *peer = table_find(&join->peers->table, server->id);
    if (!server_needs(join->self, server))
        return;
    if (named->details.unreachable_s > 0) {
        if (peer == NULL)
            peers_adopt(join->peers, server, named->details.unreachable_s, now);
        else if (peer->type == ROUTE_CACHE && peer->state != PEER_UNCONFIRMED)
            peers_probe(join->peers, peer, 0, false, now);
    } else if (peer == NULL) {
        if ((peer = peers_add(join->peers, server, now)) != NULL) {
            peer->introduced = true;
            peers_probe(join->peers, peer, 0, true, now);
        }
    } else if (peer->type == ROUTE_CACHE && peer->state != PEER_UNREACHABLE) {
        peers_probe(join->peers, peer, 0, true, now);
    } else if ((peer->state == PEER_UNREACHABLE || !server_same_positions(&peer->server, server)) &&
               now - peer->probe.started_at >= RECHECK_MS) {
        peers_probe(join->peers, peer, 0, false, now);
    }
}

static void learn_next_hop(struct join *join, const struct overlay_server *server, int64_t now)
{
    struct peer *peer = table_find(&join->peers->table, server->id);
    if (peer == NULL && (peer = peers_add(join->peers, server, now)) != NULL)
        peer->introduced = true;
    search_from(join, peer, true, now);
}

void join_receive_confirmation(struct join *join, const struct packet *packet, int64_t now)
{
    struct peer *peer = table_find(&join->peers->table, packet->sender.server.id);
    if (peer == NULL || peer->probe.nonce == 0 || peer->probe.nonce != packet->envelope.nonce)
        return;
    if ((packet->body.flags & PACKET_FLAG_CA) == 0) {
        if (peer->probe.active)
            overlay_report(&join->listener, OVERLAY_REFUSED, &packet->sender.server);
        peer->probe.tries_left = 0;
        return;
    }
    /* The later datagrams of one confirmation only name more servers. */
    if (peer->probe.active) {
        peers_confirm(join->peers, &packet->sender.server, now);
        peers_end_probe(join->peers, peer);
        peer->partial_view = (packet->envelope.flags & ENVELOPE_PARTIAL_VIEW) != 0;
    } else if (now - peer->probe.started_at > join->config->heartbeat_ms) {
        return;
    }

    struct reader others = packet->others;
    struct description named;
    while (entity_read_server(&others, &named)) {
        if (named.details.type == ROUTE_TREE)
            learn_member(join, &named, now);
        else if ((peer->probe.flags & ENVELOPE_SEARCH) != 0)
            learn_next_hop(join, &named.server, now);
    }
    if (peer->probe.again)
        peers_probe(join->peers, peer, peer->probe.flags, peer->probe.flags != 0, now);
}
