#include "gateway/overlay/protocol/tree/peers.h"

#include "common/macros.h"

/* With a fifth of all packets lost, all six tries fail for one probe in 450. */
#define PROBE_TRIES 6
#define PROBE_TRIES_UNREACHABLE 2

static void note_change(struct peers *peers, const struct peer *peer)
{
    peers->revisions[peer->type]++;
    if (peer->type == ROUTE_TREE)
        peers->changed(peers->listener.context);
}

static void classify(struct peers *peers, struct peer *peer)
{
    note_change(peers, peer);
    if (server_needs(peers->self, &peer->server))
        table_promote(&peers->table, peer);
    else
        table_demote(&peers->table, peer);
    note_change(peers, peer);
}

struct peer *peers_add(struct peers *peers, const struct overlay_server *server, int64_t now)
{
    if (server->id == peers->self->id ||
        !overlay_config_approves_server(peers->config, NULL, server))
        return NULL;
    struct peer *peer = NULL;
    if (peers->table.count < OVERLAY_MOST_PEERS + (size_t)peers->config->cache_size)
        peer = table_add(&peers->table, &server->endpoint);
    if (peer != NULL && server->position_count > 0 &&
        !table_describe(&peers->table, peer, server)) {
        table_remove(&peers->table, peer);
        peer = NULL;
    }
    if (peer == NULL) {
        peers->over_limit++;
        return NULL;
    }
    peer->used_at = now;
    classify(peers, peer);
    return peer;
}

static void renew(struct peer *peer, int64_t now)
{
    peer->state = PEER_LIVE;
    peer->suspect = false;
    peer->reported = false;
    peer->expires_at = now + (int64_t)peer->server.ttl * 1000;
}

struct peer *peers_adopt(struct peers *peers, const struct overlay_server *server,
                         uint32_t unreachable_s, int64_t now)
{
    struct peer *peer =
        unreachable_s < peers->config->forget_s ? peers_add(peers, server, now) : NULL;
    if (peer != NULL && unreachable_s == 0) {
        renew(peer, now);
    } else if (peer != NULL) {
        peer->state = PEER_UNREACHABLE;
        peer->unreachable_at = now - (int64_t)unreachable_s * 1000;
    }
    return peer;
}

void peers_remove(struct peers *peers, struct peer *peer)
{
    peers_end_probe(peers, peer);
    note_change(peers, peer);
    table_remove(&peers->table, peer);
}

void peers_remove_unapproved(struct peers *peers)
{
    for (size_t i = peers->table.count; i-- > 0;) {
        if (!overlay_config_approves_server(peers->config, NULL, &peers->table.peers[i]->server))
            peers_remove(peers, peers->table.peers[i]);
    }
}

struct peer *peers_confirm(struct peers *peers, const struct overlay_server *sender, int64_t now)
{
    struct peer *peer = table_find(&peers->table, sender->id);
    const bool was_tree = peer != NULL && peer->type == ROUTE_TREE;
    if (peer == NULL && (peer = peers_add(peers, sender, now)) == NULL)
        return NULL;
    if (peer->state != PEER_LIVE || !server_same_positions(&peer->server, sender)) {
        if (!table_describe(&peers->table, peer, sender))
            return NULL;
        classify(peers, peer);
    }
    if (was_tree && peer->state == PEER_UNREACHABLE)
        overlay_report(&peers->listener, OVERLAY_BACK, &peer->server);
    peer->server.ttl = sender->ttl;
    renew(peer, now);
    if (!was_tree && peer->type == ROUTE_TREE && !peer->probe.active)
        peers_probe(peers, peer, ENVELOPE_LIST, false, now);
    return peer;
}

void peers_announce(struct peers *peers, int64_t now)
{
    struct route_table *table = &peers->table;
    const size_t before = table->tree_count;
    for (size_t i = before; i < table->count; i++) {
        if (server_needs(peers->self, &table->peers[i]->server))
            table_promote(table, table->peers[i]);
    }
    const size_t told = table->tree_count;
    for (size_t i = told; i-- > 0;) {
        if (!server_needs(peers->self, &table->peers[i]->server))
            table_demote(table, table->peers[i]);
    }
    for (size_t i = 0; i < told; i++) {
        struct peer *peer = table->peers[i];
        const bool needed = peer->type == ROUTE_TREE;
        if (peer->state != PEER_UNREACHABLE || needed)
            peers_probe(peers, peer, needed ? ENVELOPE_LIST : 0,
                        needed && peer->state != PEER_UNREACHABLE, now);
    }
    peers->revisions[ROUTE_TREE]++;
}

static void send_probe(struct peers *peers, struct peer *peer, int64_t now)
{
    struct probe *probe = &peer->probe;
    const struct envelope envelope = {
        .flags = probe->flags, .nonce = probe->nonce, .token = peers_digest(peers, &peer->server)};
    probe->tries_left--;
    probe->due = now + peers->config->timeout_ms;
    peers->due = MIN_OF(peers->due, probe->due);
    overlay_transport_send_header(peers->transport, &peer->server.endpoint, PACKET_JOIN, 0,
                                  &envelope, NULL);
}

void peers_probe(struct peers *peers, struct peer *peer, uint8_t flags, bool awaited, int64_t now)
{
    struct probe *probe = &peer->probe;
    if (awaited && !probe->awaited) {
        probe->awaited = true;
        peers->awaited++;
    }
    if (probe->active && flags == 0)
        return;
    /* The nonce is new, because a reply to an earlier join would lack what the flags ask for. */
    probe->flags = probe->active ? probe->flags | flags : flags;
    probe->nonce = random_next(peers->random);
    probe->started_at = now;
    probe->tries_left = peer->state == PEER_UNREACHABLE ? PROBE_TRIES_UNREACHABLE : PROBE_TRIES;
    probe->active = true;
    probe->again = false;
    send_probe(peers, peer, now);
}

void peers_end_probe(struct peers *peers, struct peer *peer)
{
    if (peer->probe.awaited) {
        peers->awaited--;
        peers->changed(peers->listener.context);
    }
    peer->probe.awaited = false;
    peer->probe.active = false;
}

static void give_up(struct peers *peers, struct peer *peer, int64_t now)
{
    peers_end_probe(peers, peer);
    if (peer->server.position_count == 0)
        overlay_report(&peers->listener, OVERLAY_NO_BOOTSTRAP, &peer->server);
    if (peer->state == PEER_UNCONFIRMED && (!peer->introduced || peer->type == ROUTE_CACHE)) {
        peers_remove(peers, peer);
    } else if (peer->state != PEER_UNREACHABLE) {
        peer->state = PEER_UNREACHABLE;
        peer->unreachable_at = now;
        note_change(peers, peer);
        if (peer->type == ROUTE_TREE)
            overlay_report(&peers->listener, OVERLAY_UNREACHABLE, &peer->server);
    }
}

void peers_tick(struct peers *peers, int64_t now)
{
    if (peers->due > now)
        return;
    peers->due = INT64_MAX;
    for (size_t i = peers->table.count; i-- > 0;) {
        struct peer *peer = peers->table.peers[i];
        if (!peer->probe.active)
            continue;
        if (peer->probe.due > now)
            peers->due = MIN_OF(peers->due, peer->probe.due);
        else if (peer->probe.tries_left > 0)
            send_probe(peers, peer, now);
        else
            give_up(peers, peer, now);
    }
}

uint64_t peers_digest(const struct peers *peers, const struct overlay_server *other)
{
    uint64_t digest = 0;
    for (size_t i = 0; i < peers->table.tree_count; i++) {
        const struct peer *peer = peers->table.peers[i];
        if (peer->state != PEER_UNREACHABLE && peer->server.id != other->id &&
            server_needs(other, &peer->server))
            digest += server_digest(&peer->server);
    }
    return digest;
}

/* Whether `server` serves the same domain or branch as `position` in the group of this layer. */
static bool can_replace(const struct overlay_server *server, const struct position *position,
                        unsigned layer)
{
    if (position->domain.labels <= layer)
        return server_find_position(server, &position->domain) != NULL;
    for (size_t i = 0; i < server->position_count; i++) {
        if (domain_shared(&server->positions[i].domain, &position->domain) > layer)
            return true;
    }
    return false;
}

static bool has_replacement(const struct peers *peers, const struct position *position,
                            unsigned layer)
{
    for (size_t i = 0; i < peers->table.tree_count; i++) {
        const struct peer *peer = peers->table.peers[i];
        if (peer->state == PEER_LIVE && can_replace(&peer->server, position, layer))
            return true;
    }
    return can_replace(peers->self, position, layer);
}

bool peers_irreplaceable(const struct peers *peers, const struct peer *peer,
                         const struct overlay_server *viewer)
{
    for (size_t i = 0; i < viewer->position_count; i++) {
        for (size_t j = 0; j < peer->server.position_count; j++) {
            const struct position *position = &peer->server.positions[j];
            if (position_needs(&viewer->positions[i], position) &&
                !has_replacement(peers, position,
                                 position_meeting_layer(&viewer->positions[i], &position->domain)))
                return true;
        }
    }
    return false;
}
