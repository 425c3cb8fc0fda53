#include "gateway/overlay/protocol/peers.h"

#include "common/macros.h"

/* With a fifth of all packets lost, six tries stamp a live peer once in 450 probes. */
#define PROBE_TRIES 6
#define PROBE_TRIES_STAMPED 2

static void note_change(struct overlay *overlay, const struct peer *peer)
{
    overlay->revisions[peer->type]++;
    overlay->review |= peer->type == ROUTE_TREE;
}

static void classify(struct overlay *overlay, struct peer *peer)
{
    note_change(overlay, peer);
    if (server_needs(&overlay->self, &peer->server))
        table_promote(&overlay->table, peer);
    else
        table_demote(&overlay->table, peer);
    note_change(overlay, peer);
}

struct peer *peers_add(struct overlay *overlay, const struct overlay_server *server)
{
    if (server->id == overlay->self.id || !node_approves(overlay, NULL, server))
        return NULL;
    struct peer *peer = NULL;
    if (overlay->table.count < OVERLAY_MOST_PEERS + (size_t)overlay->config.cache_size)
        peer = table_add(&overlay->table, &server->endpoint);
    if (peer != NULL && server->seat_count > 0 && !table_describe(&overlay->table, peer, server)) {
        table_remove(&overlay->table, peer);
        peer = NULL;
    }
    if (peer == NULL) {
        overlay->counters[OVERLAY_COUNT_OVER_LIMIT]++;
        return NULL;
    }
    peer->used_at = overlay->now;
    classify(overlay, peer);
    return peer;
}

static void renew(const struct overlay *overlay, struct peer *peer)
{
    peer->state = PEER_LIVE;
    peer->suspect = false;
    peer->reported = false;
    peer->expires_at = overlay->now + (int64_t)peer->server.ttl * 1000;
}

struct peer *peers_adopt(struct overlay *overlay, const struct overlay_server *server,
                         uint32_t unreachable_s)
{
    struct peer *peer =
        unreachable_s < overlay->config.forget_s ? peers_add(overlay, server) : NULL;
    if (peer != NULL && unreachable_s == 0) {
        renew(overlay, peer);
    } else if (peer != NULL) {
        peer->state = PEER_UNREACHABLE;
        peer->unreachable_at = overlay->now - (int64_t)unreachable_s * 1000;
    }
    return peer;
}

void peers_remove(struct overlay *overlay, struct peer *peer)
{
    peers_end_probe(overlay, peer);
    note_change(overlay, peer);
    table_remove(&overlay->table, peer);
}

struct peer *peers_confirm(struct overlay *overlay, const struct overlay_server *sender)
{
    struct peer *peer = table_find(&overlay->table, sender->id);
    const bool was_tree = peer != NULL && peer->type == ROUTE_TREE;
    if (peer == NULL && (peer = peers_add(overlay, sender)) == NULL)
        return NULL;
    if (peer->state != PEER_LIVE || !server_same_seats(&peer->server, sender)) {
        if (!table_describe(&overlay->table, peer, sender))
            return NULL;
        classify(overlay, peer);
    }
    if (was_tree && peer->state == PEER_UNREACHABLE)
        node_report(overlay, OVERLAY_BACK, &peer->server);
    peer->server.ttl = sender->ttl;
    renew(overlay, peer);
    if (!was_tree && peer->type == ROUTE_TREE && !peer->probe.active)
        peers_probe(overlay, peer, ENVELOPE_LIST, false);
    return peer;
}

void peers_announce(struct overlay *overlay)
{
    struct route_table *table = &overlay->table;
    const size_t before = table->tree_count;
    for (size_t i = before; i < table->count; i++) {
        if (server_needs(&overlay->self, &table->peers[i]->server))
            table_promote(table, table->peers[i]);
    }
    const size_t told = table->tree_count;
    for (size_t i = told; i-- > 0;) {
        if (!server_needs(&overlay->self, &table->peers[i]->server))
            table_demote(table, table->peers[i]);
    }
    for (size_t i = 0; i < told; i++) {
        struct peer *peer = table->peers[i];
        const bool needed = peer->type == ROUTE_TREE;
        if (peer->state != PEER_UNREACHABLE || needed)
            peers_probe(overlay, peer, needed ? ENVELOPE_LIST : 0,
                        needed && peer->state != PEER_UNREACHABLE);
    }
    overlay->revisions[ROUTE_TREE]++;
    overlay->review = true;
    overlay->joining = true;
}

static void send_probe(struct overlay *overlay, struct peer *peer)
{
    struct probe *probe = &peer->probe;
    const struct envelope envelope = {.flags = probe->flags,
                                      .nonce = probe->nonce,
                                      .token = peers_digest(overlay, &peer->server)};
    probe->tries_left--;
    probe->due = overlay->now + overlay->config.timeout_ms;
    overlay->probe_due = MIN_OF(overlay->probe_due, probe->due);
    node_send_bare(overlay, &peer->server.endpoint, PACKET_JOIN, 0, &envelope, NULL);
}

void peers_probe(struct overlay *overlay, struct peer *peer, uint8_t flags, bool awaited)
{
    struct probe *probe = &peer->probe;
    if (awaited && !probe->awaited) {
        probe->awaited = true;
        overlay->awaited++;
    }
    if (probe->active && flags == 0)
        return;
    /* A new nonce, as a reply to the join that is under way would lack what the flags ask for. */
    probe->flags = probe->active ? probe->flags | flags : flags;
    probe->nonce = random_next(overlay->random);
    probe->started_at = overlay->now;
    probe->tries_left = peer->state == PEER_UNREACHABLE ? PROBE_TRIES_STAMPED : PROBE_TRIES;
    probe->active = true;
    probe->again = false;
    send_probe(overlay, peer);
}

void peers_end_probe(struct overlay *overlay, struct peer *peer)
{
    if (peer->probe.awaited) {
        overlay->awaited--;
        overlay->review = true;
    }
    peer->probe.awaited = false;
    peer->probe.active = false;
}

static void give_up(struct overlay *overlay, struct peer *peer)
{
    peers_end_probe(overlay, peer);
    if (peer->server.seat_count == 0)
        node_report(overlay, OVERLAY_NO_BOOTSTRAP, &peer->server);
    if (peer->state == PEER_HEARD_OF && (!peer->vouched || peer->type == ROUTE_CACHE)) {
        peers_remove(overlay, peer);
    } else if (peer->state != PEER_UNREACHABLE) {
        peer->state = PEER_UNREACHABLE;
        peer->unreachable_at = overlay->now;
        note_change(overlay, peer);
        if (peer->type == ROUTE_TREE) {
            overlay->searched = false;
            node_report(overlay, OVERLAY_UNREACHABLE, &peer->server);
        }
    }
}

void peers_tick(struct overlay *overlay)
{
    if (overlay->probe_due > overlay->now)
        return;
    overlay->probe_due = INT64_MAX;
    for (size_t i = overlay->table.count; i-- > 0;) {
        struct peer *peer = overlay->table.peers[i];
        if (!peer->probe.active)
            continue;
        if (peer->probe.due > overlay->now)
            overlay->probe_due = MIN_OF(overlay->probe_due, peer->probe.due);
        else if (peer->probe.tries_left > 0)
            send_probe(overlay, peer);
        else
            give_up(overlay, peer);
    }
}

uint64_t peers_digest(const struct overlay *overlay, const struct overlay_server *other)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const struct peer *peer = overlay->table.peers[i];
        if (peer->state != PEER_UNREACHABLE && peer->server.id != other->id &&
            server_needs(other, &peer->server))
            digest += server_digest(&peer->server);
    }
    return digest;
}

/* Whether `server` can stand for `seat` in the group of this layer. */
static bool stands_for(const struct overlay_server *server, const struct seat *seat, unsigned layer)
{
    if (seat->domain.labels <= layer)
        return server_find_seat(server, &seat->domain) != NULL;
    for (size_t i = 0; i < server->seat_count; i++) {
        if (domain_shared(&server->seats[i].domain, &seat->domain) > layer)
            return true;
    }
    return false;
}

static bool has_stand_in(const struct overlay *overlay, const struct seat *seat, unsigned layer)
{
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const struct peer *peer = overlay->table.peers[i];
        if (peer->state == PEER_LIVE && stands_for(&peer->server, seat, layer))
            return true;
    }
    return stands_for(&overlay->self, seat, layer);
}

bool peers_irreplaceable(const struct overlay *overlay, const struct peer *peer,
                         const struct overlay_server *viewer)
{
    for (size_t i = 0; i < viewer->seat_count; i++) {
        for (size_t j = 0; j < peer->server.seat_count; j++) {
            const struct seat *seat = &peer->server.seats[j];
            if (seat_needs(&viewer->seats[i], seat) &&
                !has_stand_in(overlay, seat, seat_meeting_layer(&viewer->seats[i], &seat->domain)))
                return true;
        }
    }
    return false;
}
