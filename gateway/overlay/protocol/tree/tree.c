#include "gateway/overlay/protocol/tree/tree.h"

#include "common/hash.h"
#include "common/macros.h"

#define FIRST_SEARCH_PAUSE_MS 1000
/* These count heartbeats. */
#define FULL_HEARTBEAT 8 /* how often we ask for all members, and probe the owners above */
#define LOST_AFTER 2     /* when we report an unreachable server that has no replacement */
#define DROP_AFTER 4     /* when we drop an unreachable server that has a replacement */
#define CATCH_UP_AFTER 2 /* when a partial view counts as complete */

/* A server as a candidate for one of a group's gateway places. */
struct candidate {
    unsigned layer; /* the uppermost that it reaches from this group; 0 if it is no member */
    bool owner;     /* It owns the group's own domain. */
    uint64_t tie_break;
};

/* A group as one of its members sees it. */
struct group {
    size_t ahead;             /* live members that rank above us */
    size_t informed_gateways; /* live gateways whose view of the groups above is complete */
    size_t dead_gateways;
};

static void take_positions(struct overlay_tree *tree)
{
    const struct overlay_config *config = tree->config;
    struct position positions[OVERLAY_MOST_DOMAINS];
    struct partial_view views[OVERLAY_MOST_DOMAINS] = {0};
    for (size_t i = 0; i < config->domain_count; i++) {
        const struct overlay_domain *domain = &config->domains[i];
        const struct position *held = server_find_position(&tree->self, domain);
        positions[i] =
            held != NULL ? *held : (struct position){.layer = domain->labels, .domain = *domain};
        if (held != NULL)
            views[i] = tree->views[held - tree->positions];
    }
    const struct overlay_server configured = {.positions = positions,
                                              .position_count = config->domain_count};
    tree->joining |= !server_same_positions(&tree->self, &configured);
    memcpy(tree->positions, positions, config->domain_count * sizeof *positions);
    memcpy(tree->views, views, sizeof views);
    tree->self = (struct overlay_server){.id = server_id(&config->endpoint),
                                         .positions = tree->positions,
                                         .position_count = config->domain_count,
                                         .ttl = config->route_ttl_s,
                                         .endpoint = config->endpoint};
}

void overlay_tree_configure(struct overlay_tree *tree, int64_t now)
{
    take_positions(tree);
    tree->searched = false;
    tree->search_pause_ms = 0;
    tree->search_due = now;
    tree->heartbeat_due = now + tree->config->heartbeat_ms;
}

void overlay_tree_restore(struct overlay_tree *tree, const struct overlay_server *stored)
{
    for (size_t i = 0; i < tree->self.position_count; i++) {
        const struct position *position = server_find_position(stored, &tree->positions[i].domain);
        if (position != NULL)
            tree->positions[i].layer = position->layer;
    }
}

void overlay_tree_peers_changed(struct overlay_tree *tree)
{
    tree->needs_review = true;
}

void overlay_tree_peer_unreachable(struct overlay_tree *tree)
{
    tree->searched = false;
}

static void start_search(struct overlay_tree *tree, int64_t now)
{
    tree->searched = true;
    join_search(tree->join, now);
}

static void announce(struct overlay_tree *tree, int64_t now)
{
    peers_announce(tree->peers, now);
    tree->needs_review = true;
    tree->joining = true;
}

static struct candidate candidate_of(const struct overlay_server *server,
                                     const struct overlay_domain *under, unsigned layer)
{
    struct candidate candidate = {.tie_break = hash_mix(server->id + layer)};
    for (size_t i = 0; i < server->position_count; i++) {
        const struct position *position = &server->positions[i];
        if (position->layer > layer || domain_shared(&position->domain, under) < layer)
            continue;
        candidate.owner |= position->domain.labels == layer;
        if (candidate.layer == 0 || position->layer < candidate.layer)
            candidate.layer = position->layer;
    }
    return candidate;
}

/* A server that has climbed higher ranks first, so that a newcomer displaces nobody. */
static bool ranks_above(struct candidate a, struct candidate b)
{
    return a.layer != b.layer ? a.layer < b.layer : a.tie_break < b.tie_break;
}

/* One owner of the group's domain ranks above all others, which saves lookups a hop. */
static struct group examine_group(const struct overlay_tree *tree, const struct position *position,
                                  unsigned layer)
{
    const struct candidate own = candidate_of(&tree->self, &position->domain, layer);
    struct group group = {0};
    bool owner_ahead = false;
    bool owner_behind = false;
    for (size_t i = 0; i < tree->peers->table.tree_count; i++) {
        const struct peer *peer = tree->peers->table.peers[i];
        const struct candidate candidate = candidate_of(&peer->server, &position->domain, layer);
        if (candidate.layer == 0)
            continue;
        group.dead_gateways += peer->state == PEER_UNREACHABLE && candidate.layer < layer;
        if (peer->state != PEER_LIVE)
            continue;
        const bool ahead = ranks_above(candidate, own);
        group.informed_gateways += candidate.layer < layer && !peer->partial_view;
        group.ahead += ahead;
        owner_ahead |= candidate.owner && ahead;
        owner_behind |= candidate.owner && !ahead;
    }
    if (!owner_ahead)
        group.ahead = own.owner ? 0 : group.ahead + owner_behind;
    return group;
}

static bool step_down(struct overlay_tree *tree, struct position *position)
{
    for (unsigned layer = position->domain.labels; layer > position->layer; layer--) {
        if (examine_group(tree, position, layer).ahead >= tree->config->gateways) {
            position->layer = (uint8_t)layer;
            return true;
        }
    }
    return false;
}

static void search_soon_again(struct overlay_tree *tree, int64_t now)
{
    tree->search_pause_ms = MIN_OF(FIRST_SEARCH_PAUSE_MS, tree->config->heartbeat_ms);
    tree->search_due = now + tree->search_pause_ms;
}

static bool climb(struct overlay_tree *tree, size_t index, int64_t now)
{
    struct position *position = &tree->positions[index];
    if (position->layer == LAYER_TOP ||
        candidate_of(&tree->self, &position->domain, position->layer).layer < position->layer)
        return false;
    const struct group group = examine_group(tree, position, position->layer);
    if (group.ahead >= tree->config->gateways)
        return false;
    if (group.dead_gateways > 0) {
        struct partial_view *view = &tree->views[index];
        *view = (struct partial_view){.layer = MAX_OF(view->layer, position->layer), .since = now};
    }
    if (tree->views[index].layer > 0 && group.informed_gateways == 0 && !tree->searched) {
        /* Nobody is left to introduce us to the group above, so find it from outside. */
        start_search(tree, now);
        if (tree->peers->awaited > 0)
            return false;
    }
    if (--position->layer == LAYER_TOP)
        search_soon_again(tree, now);
    return true;
}

/* If one of the old gateways has survived, it has introduced us to all the groups above. */
static void complete_partial_views(struct overlay_tree *tree)
{
    for (size_t i = 0; i < tree->self.position_count; i++) {
        const struct position *position = &tree->positions[i];
        struct partial_view *view = &tree->views[i];
        if (position->layer >= view->layer ||
            examine_group(tree, position, view->layer).informed_gateways > 0)
            view->layer = 0;
    }
}

void overlay_tree_review(struct overlay_tree *tree, int64_t now)
{
    if (tree->search_pause_ms == 0)
        return;
    while (tree->needs_review && tree->peers->awaited == 0) {
        bool moved = false;
        tree->needs_review = false;
        for (size_t i = 0; i < tree->self.position_count && tree->peers->awaited == 0; i++)
            moved |= step_down(tree, &tree->positions[i]) || climb(tree, i, now);
        if (moved) {
            announce(tree, now);
        } else if (tree->joining && tree->peers->awaited == 0) {
            tree->joining = false;
            complete_partial_views(tree);
            overlay_report(&tree->listener, OVERLAY_MOVED, &tree->self);
        }
    }
    /* Until the review is over, a CACHE route may be a member of the group that we climb into. */
    if (tree->peers->awaited == 0)
        table_trim(&tree->peers->table, tree->config->cache_size);
}

/* Whether a live member of one of the position's groups comes from outside the group of `layer`. */
static bool in_touch_above(const struct overlay_tree *tree, const struct position *position,
                           unsigned layer)
{
    for (size_t i = 0; i < tree->peers->table.tree_count; i++) {
        const struct peer *peer = tree->peers->table.peers[i];
        bool inside = false;
        bool above = false;
        for (size_t j = 0; j < peer->server.position_count; j++) {
            const struct position *other = &peer->server.positions[j];
            inside |= position_meeting_layer(position, &other->domain) >= layer;
            above |= other->layer < layer && position_shares_group(position, other);
        }
        if (peer->state == PEER_LIVE && above && !inside)
            return true;
    }
    return false;
}

static bool is_forgotten(const struct overlay_tree *tree, int64_t time, int64_t now)
{
    return now - time >= (int64_t)tree->config->forget_s * 1000;
}

static void age_partial_views(struct overlay_tree *tree, int64_t now)
{
    for (size_t i = 0; i < tree->self.position_count; i++) {
        const struct position *position = &tree->positions[i];
        struct partial_view *view = &tree->views[i];
        if (view->layer == 0)
            continue;
        view->heartbeats += in_touch_above(tree, position, view->layer);
        if (view->heartbeats >= CATCH_UP_AFTER || is_forgotten(tree, view->since, now))
            view->layer = 0;
    }
}

/* Returns whether the peer stays in the table. */
static bool review_unreachable(struct overlay_tree *tree, struct peer *peer, int64_t now)
{
    const int64_t heartbeats = (now - peer->unreachable_at) / tree->config->heartbeat_ms;
    if (is_forgotten(tree, peer->unreachable_at, now)) {
        peers_remove(tree->peers, peer);
        return false;
    }
    if (peer->type == ROUTE_CACHE || heartbeats < LOST_AFTER)
        return true;
    if (peers_irreplaceable(tree->peers, peer, &tree->self)) {
        if (!peer->reported)
            overlay_report(&tree->listener, OVERLAY_LOST, &peer->server);
        peer->reported = true;
        return true;
    }
    peer->reported = false;
    if (heartbeats < DROP_AFTER)
        return true;
    peers_remove(tree->peers, peer);
    return false;
}

static void heartbeat(struct overlay_tree *tree, int64_t now)
{
    const uint32_t period = tree->config->heartbeat_ms;
    tree->heartbeats++;
    tree->heartbeat_due = now + period - random_below(tree->random, period / 8);
    if (!tree->joining)
        complete_partial_views(tree);
    age_partial_views(tree, now);
    for (size_t i = tree->peers->table.count; i-- > 0;) {
        struct peer *peer = tree->peers->table.peers[i];
        if (peer->state == PEER_UNREACHABLE && !review_unreachable(tree, peer, now))
            continue;
        const bool full = (tree->heartbeats + peer->server.id) % FULL_HEARTBEAT == 0;
        if (peer->type == ROUTE_TREE && !peer->probe.active &&
            (full || server_shares_group(&tree->self, &peer->server)))
            peers_probe(tree->peers, peer, full ? ENVELOPE_LIST : 0, false, now);
    }
}

static bool at_top(const struct overlay_tree *tree)
{
    for (size_t i = 0; i < tree->self.position_count; i++) {
        if (tree->positions[i].layer == LAYER_TOP)
            return true;
    }
    return false;
}

/* The search is repeated for ever, so that the parts of a split tree find each other again. */
static void search(struct overlay_tree *tree, int64_t now)
{
    const uint32_t most_ms = tree->config->heartbeat_ms * (at_top(tree) ? 1 : FULL_HEARTBEAT);
    if (tree->search_pause_ms == 0) {
        search_soon_again(tree, now);
        announce(tree, now);
    } else {
        tree->search_pause_ms = MIN_OF(4 * tree->search_pause_ms, most_ms);
        tree->search_due = now + tree->search_pause_ms;
    }
    if (tree->peers->awaited == 0 || !tree->searched)
        start_search(tree, now);
}

int64_t overlay_tree_deadline(const struct overlay_tree *tree)
{
    return MIN_OF(tree->search_due, tree->heartbeat_due);
}

void overlay_tree_tick(struct overlay_tree *tree, int64_t now)
{
    if (tree->search_due <= now)
        search(tree, now);
    if (tree->heartbeat_due <= now)
        heartbeat(tree, now);
    overlay_tree_review(tree, now);
}

static bool alone(const struct overlay_tree *tree)
{
    bool expects_others = tree->peers->table.tree_count > 0;
    for (size_t i = 0; i < tree->peers->table.tree_count; i++) {
        if (tree->peers->table.peers[i]->state == PEER_LIVE)
            return false;
    }
    for (size_t i = 0; i < tree->config->bootstrap_count; i++)
        expects_others |= !endpoint_equal(&tree->config->bootstraps[i], &tree->self.endpoint);
    return expects_others;
}

bool overlay_tree_has_partial_view(const struct overlay_tree *tree)
{
    for (size_t i = 0; i < tree->self.position_count; i++) {
        if (tree->views[i].layer > 0)
            return true;
    }
    return false;
}

bool overlay_tree_knows_group(const struct overlay_tree *tree, size_t position, unsigned layer)
{
    return tree->positions[position].layer <= layer && tree->views[position].layer <= layer &&
           !tree->joining && !alone(tree);
}

bool overlay_tree_cut_off(const struct overlay_tree *tree)
{
    for (size_t i = 0; i < tree->self.position_count; i++) {
        const struct position *position = &tree->positions[i];
        const unsigned layer = tree->views[i].layer;
        if (position->layer < layer && !in_touch_above(tree, position, layer))
            return true;
    }
    return alone(tree);
}
