#include "gateway/overlay/protocol/tree.h"

#include "common/hash.h"
#include "common/macros.h"
#include "gateway/overlay/protocol/join.h"
#include "gateway/overlay/protocol/peers.h"

#define FIRST_SEARCH_PAUSE_MS 1000
/* In heartbeats: */
#define FULL_HEARTBEAT 8 /* how often we ask for all members, and probe the owners above */
#define LOST_AFTER 2     /* a stamp this old with no stand-in is reported */
#define DROP_AFTER 4     /* a stamp this old with a stand-in is dropped */
#define DOUBT_FOR 2

/* A server's claim to be one of a group's gateways. */
struct claim {
    unsigned layer; /* its uppermost by way of this group; 0 if it is no member */
    bool owner;     /* of the group's own domain */
    uint64_t lot;
};

/* A group as one of its members sees it. */
struct group {
    size_t ahead;         /* live members whose claim beats ours */
    size_t sure_gateways; /* live, and in no doubt */
    size_t dead_gateways;
};

void tree_take_seats(struct overlay *overlay)
{
    const struct overlay_config *config = &overlay->config;
    struct seat seats[OVERLAY_MOST_DOMAINS];
    struct doubt doubts[OVERLAY_MOST_DOMAINS] = {0};
    for (size_t i = 0; i < config->domain_count; i++) {
        const struct overlay_domain *domain = &config->domains[i];
        const struct seat *held = server_find_seat(&overlay->self, domain);
        seats[i] = held != NULL ? *held : (struct seat){.layer = domain->labels, .domain = *domain};
        if (held != NULL)
            doubts[i] = overlay->doubts[held - overlay->seats];
    }
    const struct overlay_server seated = {.seats = seats, .seat_count = config->domain_count};
    overlay->joining |= !server_same_seats(&overlay->self, &seated);
    memcpy(overlay->seats, seats, config->domain_count * sizeof *seats);
    memcpy(overlay->doubts, doubts, sizeof doubts);
    overlay->self.seat_count = config->domain_count;
    overlay->self.ttl = config->route_ttl_s;
}

static struct claim claim_of(const struct overlay_server *server,
                             const struct overlay_domain *under, unsigned layer)
{
    struct claim claim = {.lot = hash_mix(server->id + layer)};
    for (size_t i = 0; i < server->seat_count; i++) {
        const struct seat *seat = &server->seats[i];
        if (seat->layer > layer || domain_shared(&seat->domain, under) < layer)
            continue;
        claim.owner |= seat->domain.labels == layer;
        if (claim.layer == 0 || seat->layer < claim.layer)
            claim.layer = seat->layer;
    }
    return claim;
}

/* Those who stand higher stay, so that a newcomer moves nobody. */
static bool claim_beats(struct claim a, struct claim b)
{
    return a.layer != b.layer ? a.layer < b.layer : a.lot < b.lot;
}

/* One owner of the group's domain comes first of all: that saves a hop on the way to it. */
static struct group survey(const struct overlay *overlay, const struct seat *seat, unsigned layer)
{
    const struct claim own = claim_of(&overlay->self, &seat->domain, layer);
    struct group group = {0};
    bool owner_ahead = false;
    bool owner_behind = false;
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const struct peer *peer = overlay->table.peers[i];
        const struct claim claim = claim_of(&peer->server, &seat->domain, layer);
        if (claim.layer == 0)
            continue;
        group.dead_gateways += peer->state == PEER_UNREACHABLE && claim.layer < layer;
        if (peer->state != PEER_LIVE)
            continue;
        const bool ahead = claim_beats(claim, own);
        group.sure_gateways += claim.layer < layer && !peer->doubting;
        group.ahead += ahead;
        owner_ahead |= claim.owner && ahead;
        owner_behind |= claim.owner && !ahead;
    }
    if (!owner_ahead)
        group.ahead = own.owner ? 0 : group.ahead + owner_behind;
    return group;
}

static bool step_down(struct overlay *overlay, struct seat *seat)
{
    for (unsigned layer = seat->domain.labels; layer > seat->layer; layer--) {
        if (survey(overlay, seat, layer).ahead >= overlay->config.gateways) {
            seat->layer = (uint8_t)layer;
            return true;
        }
    }
    return false;
}

static void search_soon_again(struct overlay *overlay)
{
    overlay->search_pause_ms = MIN_OF(FIRST_SEARCH_PAUSE_MS, overlay->config.heartbeat_ms);
    overlay->search_due = overlay->now + overlay->search_pause_ms;
}

static bool climb(struct overlay *overlay, size_t index)
{
    struct seat *seat = &overlay->seats[index];
    if (seat->layer == LAYER_TOP ||
        claim_of(&overlay->self, &seat->domain, seat->layer).layer < seat->layer)
        return false;
    const struct group group = survey(overlay, seat, seat->layer);
    if (group.ahead >= overlay->config.gateways)
        return false;
    if (group.dead_gateways > 0) {
        struct doubt *doubt = &overlay->doubts[index];
        *doubt = (struct doubt){.layer = MAX_OF(doubt->layer, seat->layer), .since = overlay->now};
    }
    if (overlay->doubts[index].layer > 0 && group.sure_gateways == 0 && !overlay->searched) {
        /* Nobody is left to introduce us to the group above, so find it from outside. */
        join_search(overlay);
        if (overlay->awaited > 0)
            return false;
    }
    if (--seat->layer == LAYER_TOP)
        search_soon_again(overlay);
    return true;
}

/* A gateway that kept its hold on the groups above has introduced us to all of them. */
static void trust_survivors(struct overlay *overlay)
{
    for (size_t i = 0; i < overlay->self.seat_count; i++) {
        const struct seat *seat = &overlay->seats[i];
        struct doubt *doubt = &overlay->doubts[i];
        if (seat->layer >= doubt->layer || survey(overlay, seat, doubt->layer).sure_gateways > 0)
            doubt->layer = 0;
    }
}

void tree_review(struct overlay *overlay)
{
    while (overlay->review && overlay->awaited == 0) {
        bool moved = false;
        overlay->review = false;
        for (size_t i = 0; i < overlay->self.seat_count && overlay->awaited == 0; i++)
            moved |= step_down(overlay, &overlay->seats[i]) || climb(overlay, i);
        if (moved) {
            peers_announce(overlay);
        } else if (overlay->joining && overlay->awaited == 0) {
            overlay->joining = false;
            trust_survivors(overlay);
            node_report(overlay, OVERLAY_MOVED, &overlay->self);
        }
    }
}

/* Whether a live member of one of the seat's groups comes from outside the group of `layer`. */
static bool in_touch_above(const struct overlay *overlay, const struct seat *seat, unsigned layer)
{
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        const struct peer *peer = overlay->table.peers[i];
        bool inside = false;
        bool above = false;
        for (size_t j = 0; j < peer->server.seat_count; j++) {
            const struct seat *other = &peer->server.seats[j];
            inside |= seat_meeting_layer(seat, &other->domain) >= layer;
            above |= other->layer < layer && seat_shares_group(seat, other);
        }
        if (peer->state == PEER_LIVE && above && !inside)
            return true;
    }
    return false;
}

static bool older_than_memory(const struct overlay *overlay, int64_t time)
{
    return overlay->now - time >= (int64_t)overlay->config.forget_s * 1000;
}

static void settle_doubts(struct overlay *overlay)
{
    for (size_t i = 0; i < overlay->self.seat_count; i++) {
        const struct seat *seat = &overlay->seats[i];
        struct doubt *doubt = &overlay->doubts[i];
        if (doubt->layer == 0)
            continue;
        doubt->heartbeats += in_touch_above(overlay, seat, doubt->layer);
        if (doubt->heartbeats >= DOUBT_FOR || older_than_memory(overlay, doubt->since))
            doubt->layer = 0;
    }
}

/* Returns whether the peer stays in the table. */
static bool review_stamp(struct overlay *overlay, struct peer *peer)
{
    const int64_t heartbeats = (overlay->now - peer->unreachable_at) / overlay->config.heartbeat_ms;
    if (older_than_memory(overlay, peer->unreachable_at)) {
        peers_remove(overlay, peer);
        return false;
    }
    if (peer->type == ROUTE_CACHE || heartbeats < LOST_AFTER)
        return true;
    if (peers_irreplaceable(overlay, peer, &overlay->self)) {
        if (!peer->reported)
            node_report(overlay, OVERLAY_LOST, &peer->server);
        peer->reported = true;
        return true;
    }
    peer->reported = false;
    if (heartbeats < DROP_AFTER)
        return true;
    peers_remove(overlay, peer);
    return false;
}

static void heartbeat(struct overlay *overlay)
{
    const uint32_t period = overlay->config.heartbeat_ms;
    overlay->heartbeats++;
    overlay->heartbeat_due = overlay->now + period - random_below(overlay->random, period / 8);
    if (!overlay->joining)
        trust_survivors(overlay);
    settle_doubts(overlay);
    for (size_t i = overlay->table.count; i-- > 0;) {
        struct peer *peer = overlay->table.peers[i];
        if (peer->state == PEER_UNREACHABLE && !review_stamp(overlay, peer))
            continue;
        const bool full = (overlay->heartbeats + peer->server.id) % FULL_HEARTBEAT == 0;
        if (peer->type == ROUTE_TREE && !peer->probe.active &&
            (full || server_shares_group(&overlay->self, &peer->server)))
            peers_probe(overlay, peer, full ? ENVELOPE_LIST : 0, false);
    }
}

static bool at_top(const struct overlay *overlay)
{
    for (size_t i = 0; i < overlay->self.seat_count; i++) {
        if (overlay->seats[i].layer == LAYER_TOP)
            return true;
    }
    return false;
}

/* Parts that were cut off from each other meet again because the search is never over. */
static void search(struct overlay *overlay)
{
    const uint32_t most_ms = overlay->config.heartbeat_ms * (at_top(overlay) ? 1 : FULL_HEARTBEAT);
    if (overlay->search_pause_ms == 0) {
        search_soon_again(overlay);
        peers_announce(overlay);
    } else {
        overlay->search_pause_ms = MIN_OF(4 * overlay->search_pause_ms, most_ms);
        overlay->search_due = overlay->now + overlay->search_pause_ms;
    }
    if (overlay->awaited == 0 || !overlay->searched)
        join_search(overlay);
}

void tree_tick(struct overlay *overlay)
{
    if (overlay->search_due <= overlay->now)
        search(overlay);
    if (overlay->heartbeat_due <= overlay->now)
        heartbeat(overlay);
}

static bool alone(const struct overlay *overlay)
{
    bool expects_others = overlay->table.tree_count > 0;
    for (size_t i = 0; i < overlay->table.tree_count; i++) {
        if (overlay->table.peers[i]->state == PEER_LIVE)
            return false;
    }
    for (size_t i = 0; i < overlay->config.bootstrap_count; i++)
        expects_others |= !endpoint_equal(&overlay->config.bootstraps[i], &overlay->self.endpoint);
    return expects_others;
}

bool tree_knows_group(const struct overlay *overlay, size_t seat, unsigned layer)
{
    return overlay->seats[seat].layer <= layer && overlay->doubts[seat].layer <= layer &&
           !overlay->joining && !alone(overlay);
}

bool tree_cut_off(const struct overlay *overlay)
{
    for (size_t i = 0; i < overlay->self.seat_count; i++) {
        const struct seat *seat = &overlay->seats[i];
        const unsigned layer = overlay->doubts[i].layer;
        if (seat->layer < layer && !in_touch_above(overlay, seat, layer))
            return true;
    }
    return alone(overlay);
}
