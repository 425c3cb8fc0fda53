#include "gateway/overlay/protocol/join.h"

#include "common/macros.h"
#include "gateway/overlay/protocol/peers.h"

#define SEARCH_CONTACTS 4 /* CACHE routes that a search starts from */
#define SEARCH_GUIDES 3   /* next hops that a server names for each domain sought */
#define RECHECK_MS 1000   /* hearsay makes us probe one peer no more often */
#define FRAME_SIZE (DNS_HEADER_SIZE + 2 + 2 + 24) /* header, two list ends, a pathless envelope */

/* A confirmation, in as many datagrams as keep each within the least MTU. */
struct confirmation {
    const struct endpoint *to;
    struct envelope envelope;
    struct writer others;
    size_t room;
    const struct peer *last; /* twice in a row, it would read as one server with doubled seats */
    uint8_t buffer[OVERLAY_MOST_SERVER_SIZE];
};

static void search_from(struct overlay *overlay, struct peer *peer, bool awaited)
{
    if (peer == NULL || peer->probe.search == overlay->search)
        return;
    peer->probe.search = overlay->search;
    peers_probe(overlay, peer, ENVELOPE_SEARCH, awaited && peer->state != PEER_UNREACHABLE);
}

void join_search(struct overlay *overlay)
{
    struct route_table *table = &overlay->table;
    const size_t cached = table->count - table->tree_count;
    const size_t first = random_below(overlay->random, (uint32_t)cached);
    overlay->search++;
    overlay->searched = true;
    for (size_t i = 0; i < MIN_OF(cached, SEARCH_CONTACTS); i++)
        search_from(overlay, table->peers[table->tree_count + (first + i) % cached], true);
    for (size_t i = 0; i < overlay->config.bootstrap_count; i++) {
        const struct endpoint *endpoint = &overlay->config.bootstraps[i];
        const struct overlay_server server = {.id = server_id(endpoint), .endpoint = *endpoint};
        struct peer *peer = table_find(table, server.id);
        search_from(overlay, peer != NULL ? peer : peers_add(overlay, &server), true);
    }
}

static void confirmation_start(const struct overlay *overlay, struct confirmation *reply,
                               const struct packet *join)
{
    reply->to = &join->sender.server.endpoint;
    reply->envelope = (struct envelope){.nonce = join->envelope.nonce};
    for (size_t i = 0; i < overlay->self.seat_count; i++)
        reply->envelope.flags |= overlay->doubts[i].layer > 0 ? ENVELOPE_DOUBT : 0;
    reply->others = writer_of(reply->buffer, sizeof reply->buffer);
    const size_t taken =
        FRAME_SIZE + entity_server_size(&overlay->self) + tsig_size(overlay->config.key);
    reply->room = taken < DNS_DATAGRAM_SIZE ? DNS_DATAGRAM_SIZE - taken : 0;
    reply->last = NULL;
}

static void confirmation_send(struct overlay *overlay, const struct confirmation *reply)
{
    node_send_bare(overlay, reply->to, PACKET_CONFIRMATION, DNS_RCODE_NOERROR, &reply->envelope,
                   &reply->others);
}

static void confirmation_add(struct overlay *overlay, struct confirmation *reply,
                             const struct peer *peer, enum route_type type)
{
    struct entity_details details = peer_details(peer, overlay->now);
    if (peer == reply->last)
        return;
    if (reply->others.at > 0 &&
        reply->others.at + entity_server_size(&peer->server) > reply->room) {
        confirmation_send(overlay, reply);
        reply->others.at = 0;
    }
    reply->last = peer;
    details.type = type;
    entity_write_server(&reply->others, &peer->server, &details);
}

static void name_members(struct overlay *overlay, struct confirmation *reply,
                         const struct overlay_server *joiner)
{
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const struct peer *peer = overlay->table.peers[i];
        if (peer->server.id == joiner->id || !server_needs(joiner, &peer->server))
            continue;
        /* A stamped server goes along while it alone shows that some domain exists. */
        if (peer->state == PEER_LIVE ||
            (peer->state == PEER_UNREACHABLE && peers_irreplaceable(overlay, peer, joiner)))
            confirmation_add(overlay, reply, peer, ROUTE_TREE);
    }
}

/* Only TREE routes guide, so that the search meets every group above the joiner. */
static unsigned guide_distance(const struct peer *peer, const struct overlay_server *joiner,
                               const struct overlay_domain *target)
{
    if (peer->state != PEER_LIVE || peer->server.id == joiner->id)
        return DISTANCE_INFINITE;
    return server_distance(&peer->server, target);
}

static size_t name_guides(struct overlay *overlay, struct confirmation *reply,
                          const struct overlay_server *joiner, const struct overlay_domain *target)
{
    const struct route_table *table = &overlay->table;
    const unsigned own = server_distance(&overlay->self, target);
    const size_t first = random_below(overlay->random, (uint32_t)table->tree_count);
    size_t named = 0;
    for (size_t i = 0; i < table->tree_count && named < SEARCH_GUIDES; i++) {
        const struct peer *peer = table->peers[(first + i) % table->tree_count];
        if (guide_distance(peer, joiner, target) >= own)
            continue;
        confirmation_add(overlay, reply, peer, ROUTE_CACHE);
        named++;
    }
    return named;
}

/* Returns whether this is a search that ends here. */
static bool confirm(struct overlay *overlay, const struct packet *join)
{
    const struct overlay_server *joiner = &join->sender.server;
    struct confirmation reply;
    bool ends = false;
    confirmation_start(overlay, &reply, join);
    if ((join->envelope.flags & ENVELOPE_SEARCH) != 0) {
        for (size_t i = 0; i < joiner->seat_count; i++)
            ends |= name_guides(overlay, &reply, joiner, &joiner->seats[i].domain) == 0;
    }
    if (join->envelope.flags != 0 || join->envelope.token != peers_digest(overlay, joiner))
        name_members(overlay, &reply, joiner);
    confirmation_send(overlay, &reply);
    return ends;
}

void join_receive(struct overlay *overlay, const struct packet *packet)
{
    const struct overlay_server *joiner = &packet->sender.server;
    /* Its branch is new to our tree. If it has gateways elsewhere, our own search will meet them.
     */
    const bool stranger = confirm(overlay, packet) && !server_shares_group(&overlay->self, joiner);
    struct peer *peer = table_find(&overlay->table, joiner->id);
    if (peer == NULL && (stranger || server_needs(&overlay->self, joiner)))
        peer = peers_add(overlay, joiner);
    if (peer == NULL)
        return;
    const bool changed = !server_same_seats(&peer->server, joiner);
    if (stranger)
        search_from(overlay, peer, false);
    if (peer->probe.active)
        peer->probe.again |= changed || peer->state == PEER_UNREACHABLE;
    else if (changed || peer->state != PEER_LIVE)
        peers_probe(overlay, peer, 0, false);
}

void join_refuse(struct overlay *overlay, const struct packet *packet)
{
    const struct envelope envelope = {.nonce = packet->envelope.nonce};
    node_send_bare(overlay, &packet->sender.server.endpoint, PACKET_CONFIRMATION, DNS_RCODE_REFUSED,
                   &envelope, NULL);
}

static void hear_of_member(struct overlay *overlay, const struct description *named)
{
    const struct overlay_server *server = &named->server;
    struct peer *peer = table_find(&overlay->table, server->id);
    if (!server_needs(&overlay->self, server))
        return;
    if (named->details.unreachable_s > 0) {
        if (peer == NULL)
            peers_adopt(overlay, server, named->details.unreachable_s);
        else if (peer->type == ROUTE_CACHE && peer->state != PEER_HEARD_OF)
            peers_probe(overlay, peer, 0, false);
    } else if (peer == NULL) {
        if ((peer = peers_add(overlay, server)) != NULL) {
            peer->vouched = true;
            peers_probe(overlay, peer, 0, true);
        }
    } else if (peer->type == ROUTE_CACHE && peer->state != PEER_UNREACHABLE) {
        peers_probe(overlay, peer, 0, true);
    } else if ((peer->state == PEER_UNREACHABLE || !server_same_seats(&peer->server, server)) &&
               overlay->now - peer->probe.started_at >= RECHECK_MS) {
        peers_probe(overlay, peer, 0, false);
    }
}

static void hear_of_guide(struct overlay *overlay, const struct overlay_server *server)
{
    struct peer *peer = table_find(&overlay->table, server->id);
    if (peer == NULL && (peer = peers_add(overlay, server)) != NULL)
        peer->vouched = true;
    search_from(overlay, peer, true);
}

void join_receive_confirmation(struct overlay *overlay, const struct packet *packet)
{
    struct peer *peer = table_find(&overlay->table, packet->sender.server.id);
    if (peer == NULL || peer->probe.nonce == 0 || peer->probe.nonce != packet->envelope.nonce)
        return;
    if ((packet->body.flags & PACKET_FLAG_CA) == 0) {
        if (peer->probe.active)
            node_report(overlay, OVERLAY_REFUSED, &packet->sender.server);
        peer->probe.tries_left = 0;
        return;
    }
    /* The later datagrams of one confirmation only name more servers. */
    if (peer->probe.active) {
        peers_confirm(overlay, &packet->sender.server);
        peers_end_probe(overlay, peer);
        peer->doubting = (packet->envelope.flags & ENVELOPE_DOUBT) != 0;
    } else if (overlay->now - peer->probe.started_at > overlay->config.heartbeat_ms) {
        return;
    }

    struct reader others = packet->others;
    struct description named;
    while (entity_read_server(&others, &named)) {
        if (named.details.type == ROUTE_TREE)
            hear_of_member(overlay, &named);
        else if ((peer->probe.flags & ENVELOPE_SEARCH) != 0)
            hear_of_guide(overlay, &named.server);
    }
    if (peer->probe.again)
        peers_probe(overlay, peer, peer->probe.flags, peer->probe.flags != 0);
}
