#include "responder/mesh/directory/tree.h"

#define BOTH_FAMILIES_ONE_IN 12 /* finds silent neighbours that have IPv4 alone */
#define FIRST_DECLARATION_MS 400
/* A node without a parent waits so long that its siblings can find another one first. */
#define DECLARATIONS_A_HEARTBEAT 8
#define REVIEW_MS 150
#define REQUEST_SPACING_MS 200
#define SETTLE_MS 1000
#define FRESH_MS 1000 /* a neighbour heard this recently is taken as parent without a new ping */
#define FIRST_TIDY_REST_MS 100
#define MOST_TIDY_REST_MS 600000
#define NOTABLE_RTT_MS 30
#define GREETINGS_A_TREE 2
#define REPLIES_WANTED 6 /* to a beacon from outside the tree */
#define REPLIES_WANTED_IF_SLOW 2

void tree_clear(struct tree *tree)
{
    tree->position = (struct position){.place.depth = BEACON_DETACHED};
    memset(tree->routes->marks, 0, sizeof tree->routes->marks);
    tree->below = tree->whole = (struct time_scale){0};
    tree->own_sequence = tree->wanted_sequence = 0;
    tree->review_at = tree->declare_at = CLOCK_NEVER;
}

bool tree_in_sync(const struct tree *tree)
{
    const struct position *position = &tree->position;
    const struct members *members = tree->members;
    const struct replica *total = &tree->replicas->total;
    return position_attached(position) && position->unsettled_until == 0 &&
           members->in_grace == 0 && members->own != NULL &&
           members->own->offered[FLOW_DOWN] != VERSION_REMOVED &&
           (position_leads(position) || total->versions.digest == total->target);
}

bool tree_is_complete(const struct tree *tree)
{
    return tree_in_sync(tree) && tree->members->beside_silent == 0;
}

static bool parent_is_on(const struct tree *tree, const struct link *link)
{
    const struct neighbour *parent = tree->position.parent;
    return parent != NULL && neighbours_link(tree->neighbours, parent) == link;
}

bool tree_is_leaf(const struct tree *tree, const struct link *link)
{
    return position_attached(&tree->position) &&
           link->congestion.dependants == (parent_is_on(tree, link) ? 1 : 0);
}

static void beacon_soon(struct tree *tree, uint32_t delay)
{
    heartbeat_trigger(tree->heartbeat, NULL, delay);
}

static void unsettle(struct tree *tree)
{
    const struct context *context = tree->context;
    tree->position.unsettled_until = context->now + SETTLE_MS + 4 * (int64_t)context->link_rtt;
}

/* Our tree is a new one, and our neighbours should hear of it even if a beacon is lost. */
static void announce_change(struct tree *tree)
{
    unsettle(tree);
    heartbeat_restart(tree->heartbeat, false);
}

static void widen(struct time_scale *scale, struct time_scale other)
{
    scale->rtt = MAX_OF(scale->rtt, other.rtt);
    scale->heartbeat = MAX_OF(scale->heartbeat, other.heartbeat);
}

/* Whether the rest of the tree has to hear at once that things have become this much slower. */
static bool is_much_slower(struct time_scale now, struct time_scale before, uint32_t heartbeat)
{
    return now.rtt > 2 * MAX_OF(before.rtt, NOTABLE_RTT_MS) ||
           now.heartbeat > 2 * MAX_OF(before.heartbeat, heartbeat);
}

static void refresh_time_scales(struct tree *tree)
{
    struct neighbour *parent = tree->position.parent;
    tree->below = (struct time_scale){0};
    LIST_EACH(struct neighbour, neighbour, &tree->neighbours->all) {
        if (neighbour->watched)
            widen(&tree->below, (struct time_scale){0, neighbour->heartbeat});
        if (neighbour->watched && neighbour != parent)
            widen(&tree->below, beacon_of(neighbour)->below);
    }
    tree->whole = parent != NULL ? beacon_of(parent)->whole : (struct time_scale){0};
    if (parent != NULL)
        tree->below.rtt += neighbours_rtt(tree->neighbours, parent);
    widen(&tree->whole, tree->below);
    tree->context->tree_rtt = 2 * tree->whole.rtt;
    tree->context->slowest_heartbeat = tree->whole.heartbeat;
}

static void write_beacon(struct tree *tree, const struct link *link, bool in_doubt,
                         struct writer *writer)
{
    const struct position *position = &tree->position;
    const uint32_t cost =
        position->parent != NULL ? routes_cost(tree->routes, position->parent) : 0;
    const struct beacon beacon = {
        .leader = position->place.leader,
        .generation = position->place.generation,
        .sequence = position->place.sequence,
        .depth = position->place.depth,
        .parent = position->parent != NULL ? position->parent->id : 0,
        .children = (uint8_t)MIN_OF(position->children, (size_t)UINT8_MAX),
        .directory = tree->members->digests[FLOW_DOWN],
        .subtree = tree->members->digests[FLOW_UP],
        .neighbourhood = neighbours_summary(tree->neighbours)->digest,
        .serial = link->beacons.serial,
        .heartbeat = link->beacons.heartbeat,
        .stride = link->beacons.stride,
        .cost = (uint16_t)(in_doubt ? UINT16_MAX : MIN_OF(cost, UINT16_MAX)),
        .below = tree->below,
        .whole = tree->whole,
    };
    beacon_write(writer, &beacon);
}

/* The asker may be looking for a new parent. If we miss ours too, we are no help to it. */
void tree_write_pong(struct tree *tree, const struct link *link, struct writer *writer)
{
    const struct neighbour *parent = tree->position.parent;
    write_beacon(tree, link, parent != NULL && neighbour_is_silent(parent, tree->context->now),
                 writer);
}

/* Takes our place under the parent, by its latest beacon. */
static void follow_parent(struct tree *tree)
{
    struct position *position = &tree->position;
    const struct beacon *beacon = beacon_of(position->parent);
    const struct tree_place place = {beacon->leader, beacon->sequence, beacon->generation,
                                     (uint8_t)(beacon->depth + 1)};
    if (!place_in_tree_of(&position->place, beacon) || !position_attached(position)) {
        tree->wanted_sequence = 0;
        tree->tidy_moves = 0;
        tree->tidy_at = position->joined_at = tree->context->now;
        announce_change(tree);
    }
    /* A loop shows only as a depth that grows, so our children have to hear of that at once. */
    const bool deeper = place.depth > position->place.depth && position->children > 0;
    const bool awaited = tree->wanted_sequence != 0 && place.sequence >= tree->wanted_sequence;
    const bool slower =
        is_much_slower(beacon->whole, tree->whole, tree->context->settings->heartbeat_ms);
    if (deeper || awaited || (slower && position->children > 0))
        beacon_soon(tree, 0);
    if (awaited)
        tree->wanted_sequence = 0;
    position->place = place;
    routes_mark(tree->routes, &place);
}

static void drop_child(struct tree *tree, struct neighbour *neighbour)
{
    if (tree_neighbour(neighbour)->subtree == NULL)
        return;
    replicas_close_subtree(tree->replicas, neighbour);
    tree->position.children--;
    neighbours_set_watched(tree->neighbours, neighbour, false);
}

/* Makes a confirmed neighbour our child. False if it cannot be. */
static bool add_child(struct tree *tree, struct neighbour *neighbour)
{
    if (tree_neighbour(neighbour)->subtree != NULL)
        return true;
    if (neighbour == tree->position.parent || !replicas_open_subtree(neighbour))
        return false;
    neighbours_set_watched(tree->neighbours, neighbour, true);
    /* A leader that is no longer alone outranks those that are. */
    if (tree->position.children++ == 0 && position_leads(&tree->position))
        beacon_soon(tree, REVIEW_MS);
    return true;
}

static void set_parent(struct tree *tree, struct neighbour *parent)
{
    if (tree->position.parent != NULL)
        neighbours_set_watched(tree->neighbours, tree->position.parent, false);
    if (parent != NULL)
        neighbours_set_watched(tree->neighbours, parent, true);
    tree->position.parent = parent;
}

static void adopt(struct tree *tree, struct neighbour *parent)
{
    drop_child(tree, parent);
    if (position_leads(&tree->position))
        replicas_abdicate(tree->replicas);
    set_parent(tree, parent);
    tree->declare_at = CLOCK_NEVER;
    follow_parent(tree);
    if (routes_are_gathering(tree->routes))
        beacon_soon(tree, 0);
    replicas_follow(tree->replicas);
    outbox_restart_reports(tree->outbox);
}

/* The leader may be gone, and its tree can outlive it by a minute, so repeats back off. */
static void request_sequence(struct tree *tree, const struct neighbour *to, uint32_t sequence)
{
    const struct context *context = tree->context;
    struct sequence_request *last = &tree->request;
    const uint64_t leader = beacon_of(to)->leader;
    if (last->leader != leader || last->sequence != sequence)
        *last = (struct sequence_request){leader, sequence, .sent_at = last->sent_at};
    const int64_t rtt = context_rtt(context);
    const int64_t wait = backoff(REQUEST_SPACING_MS + rtt, MAX_OF(last->tries, 1U) - 1,
                                 MAX_OF(context->settings->heartbeat_ms / 2, 4 * rtt));
    if (context->now < last->sent_at + wait ||
        sender_ready_at(tree->sender, &to->path, TRAFFIC_CONTROL) > context->now)
        return;
    uint8_t bytes[20];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, to->id);
    writer_u64(&body, leader);
    writer_u32(&body, sequence);
    sender_send(tree->sender, &to->path, OPTION_SEQUENCE_REQUEST, &body);
    last->sent_at = context->now;
    count_up(&last->tries, UINT8_MAX);
}

/* Moves for a small gain get ever rarer, so that noise in links' quality cannot stir the tree. */
static enum gain gain_needed(const struct tree *tree)
{
    const struct neighbour *parent = tree->position.parent;
    const int64_t now = tree->context->now;
    if (parent == NULL || now < tree->tidy_at)
        return GAIN_CLEAR;
    const struct congestion *link = &neighbours_link(tree->neighbours, parent)->congestion;
    const bool slow = congestion_is_slow(link, now) || congestion_was_jammed(link, now);
    return slow ? GAIN_CLEAR : GAIN_SMALL;
}

static void review(struct tree *tree)
{
    const int64_t now = tree->context->now;
    const struct offers offers = routes_offers(tree->routes, gain_needed(tree));
    struct neighbour *choice = offers.best_confirmed;
    tree->review_at = CLOCK_NEVER;
    if (offers.best != NULL)
        reachability_confirm(tree->reachability, offers.best);
    /* On a slow link we will not move again for a small gain, so the best is worth waiting for. */
    if (offers.best != NULL && choice != offers.best &&
        tree->context->link_rtt > CONGESTION_SLOW_MS && offers.best->checking)
        return;
    if (choice == NULL) {
        if (offers.infeasible == NULL)
            return;
        reachability_confirm(tree->reachability, offers.infeasible);
        request_sequence(tree, offers.infeasible,
                         routes_sequence_needed(tree->routes, offers.infeasible));
    } else if (now - choice->last_heard > FRESH_MS + neighbours_rtt(tree->neighbours, choice)) {
        reachability_check(tree->reachability, choice);
    } else {
        if (routes_gain(tree->routes, choice) == GAIN_SMALL) {
            tree->tidy_at =
                now + MIN_OF(FIRST_TIDY_REST_MS << 2 * tree->tidy_moves, MOST_TIDY_REST_MS);
            count_up(&tree->tidy_moves, 7);
        }
        adopt(tree, choice);
    }
}

static void detach(struct tree *tree)
{
    struct context *context = tree->context;
    uint32_t wait = context->settings->heartbeat_ms / DECLARATIONS_A_HEARTBEAT;
    /* If the leader has said goodbye, there is no route to wait for. */
    if (tombstones_say_gone(tree->members->tombstones, tree->position.place.leader))
        wait = MIN_OF(wait, FIRST_DECLARATION_MS);
    wait += 4 * context->link_rtt;
    set_parent(tree, NULL);
    tree->position.place.depth = BEACON_DETACHED;
    tree->declare_at = context_after(context, wait, wait);
    outbox_restart_reports(tree->outbox);
    announce_change(tree);
    review(tree);
}

static void lead(struct tree *tree, uint8_t generation)
{
    set_parent(tree, NULL);
    tree->position.place = (struct tree_place){
        .leader = tree->context->id, .sequence = tree->own_sequence, .generation = generation};
    tree->declare_at = CLOCK_NEVER;
    replicas_lead(tree->replicas);
    announce_change(tree);
}

static void declare(struct tree *tree)
{
    const struct tree_place *place = &tree->position.place;
    const bool succeeds = place->leader != 0 && place->generation < UINT8_MAX;
    lead(tree, (uint8_t)(place->generation + succeeds));
}

void tree_wake(struct tree *tree)
{
    const uint32_t wait = FIRST_DECLARATION_MS + 2 * tree->context->link_rtt;
    if (!position_attached(&tree->position) && tree->declare_at == CLOCK_NEVER)
        tree->declare_at =
            context_after(tree->context, wait, wait / 2 + 8 * tree->context->link_rtt);
    unsettle(tree);
    heartbeat_restart(tree->heartbeat, true);
}

void tree_doubt(struct tree *tree, const struct neighbour *neighbour)
{
    if (neighbour == tree->position.parent)
        hasten(&tree->review_at, tree->context->now);
}

void tree_lose(struct tree *tree, struct neighbour *neighbour)
{
    drop_child(tree, neighbour);
    if (neighbour == tree->position.parent)
        detach(tree);
}

/* A node with the directory off has just turned up. It greets us once it hears a beacon. */
void tree_hear_query(struct tree *tree, const struct neighbour *neighbour)
{
    if (tree->context->settings->directory && neighbour != NULL && !neighbour->beacons &&
        neighbour->first_heard == tree->context->now)
        heartbeat_trigger(tree->heartbeat, neighbours_link(tree->neighbours, neighbour), 0);
}

/*
 * Whether a new neighbour has had time to join us. If it heard us long before we heard it, it has
 * given up pinging us for now, and only a ping from us ends that pause.
 */
static bool is_late_to_join(const struct tree *tree, const struct neighbour *neighbour,
                            const struct link *link)
{
    const int64_t known_for = tree->context->now - neighbour->first_heard;
    return known_for >= neighbour->heartbeat / 2 && known_for < 2 * neighbour_overdue(neighbour) &&
           congestion_has_room(&link->congestion, tree->context->now);
}

/* The neighbour is outside our tree, so one of us has to move. */
static void meet_outsider(struct tree *tree, struct neighbour *neighbour)
{
    struct context *context = tree->context;
    struct link *link = neighbours_link(tree->neighbours, neighbour);
    const uint32_t crowd = link->congestion.neighbours;
    const uint32_t wanted = congestion_is_slow(&link->congestion, context->now)
                                ? REPLIES_WANTED_IF_SLOW
                                : REPLIES_WANTED;
    const bool better = routes_offer_better_tree(tree->routes, neighbour);
    if (neighbour->one_way) {
        reachability_confirm(tree->reachability, neighbour);
        return;
    }
    if (!neighbours_may_be_replay(tree->neighbours, neighbour))
        unsettle(tree);
    if (better) {
        hasten(&tree->review_at, context->now + crowd * (1 + (int64_t)context->link_rtt) / 16);
    } else if (position_attached(&tree->position) &&
               random_below(&context->random, crowd) < wanted) {
        heartbeat_trigger(tree->heartbeat, link, 0);
        if (is_late_to_join(tree, neighbour, link))
            reachability_confirm(tree->reachability, neighbour);
    }
}

/* With the directory off: answers a beacon, so that two nodes of each tree relay for us. */
static void greet(struct tree *tree, struct neighbour *neighbour)
{
    const int64_t now = tree->context->now;
    const struct beacon *beacon = beacon_of(neighbour);
    if (neighbour->greeted_until > now || now < neighbour->rest_until)
        return;
    size_t greeted = 0;
    LIST_EACH(const struct neighbour, other, &tree->neighbours->all) {
        /* One whose greeting has just run out gets a beacon's time to be greeted again. */
        greeted += other != neighbour && other->greeted_until + neighbour_overdue(other) > now &&
                   beacon_of(other)->leader == beacon->leader &&
                   now - other->last_heard < neighbour_overdue(other);
    }
    if (greeted >= GREETINGS_A_TREE)
        return;
    reachability_greet(tree->reachability, neighbour);
    if (greeted == 0 && beacon->depth != BEACON_DETACHED)
        tree->events.met_tree(tree->context->mesh, beacon->leader);
}

static void hear_parent(struct tree *tree, const struct beacon *beacon)
{
    if (!routes_keep_parent(tree->routes)) {
        detach(tree);
        return;
    }
    follow_parent(tree);
    replicas_compare(tree->replicas, &tree->replicas->total, beacon->directory);
}

static void hear_child(struct tree *tree, struct neighbour *child, const struct beacon *beacon)
{
    reachability_confirm(tree->reachability, child);
    if (!child->confirmed || !add_child(tree, child))
        return;
    /* It joined us just as we yielded for being alone. Its tree will win, so it needs a leader. */
    if (beacon->leader == tree->context->id && !position_leads(&tree->position) &&
        routes_outrank_ours(tree->routes, beacon))
        lead(tree, beacon->generation);
    replicas_compare(tree->replicas, tree_neighbour(child)->subtree, beacon->subtree);
    if (is_much_slower(beacon->below, tree->below, tree->context->settings->heartbeat_ms))
        beacon_soon(tree, REVIEW_MS);
}

static void take_beacon(struct tree *tree, struct neighbour *neighbour, const struct beacon *beacon)
{
    if (neighbour == tree->position.parent)
        hear_parent(tree, beacon);
    neighbour->needs_us = beacon->parent == tree->context->id;
    if (neighbour->needs_us)
        hear_child(tree, neighbour, beacon);
    else
        drop_child(tree, neighbour);
    /* A peer that we do not list hears nothing from us until it is confirmed. */
    if (neighbour_seems_unlisted_peer(neighbour))
        reachability_confirm(tree->reachability, neighbour);
    else if (!neighbours_crowded(tree->neighbours))
        reachability_confirm_spare(tree->reachability, neighbour);

    if (!position_shares_tree(&tree->position, neighbour))
        meet_outsider(tree, neighbour);
    else if (routes_gain(tree->routes, neighbour) >= gain_needed(tree))
        hasten(&tree->review_at, context_after(tree->context, 0, REVIEW_MS));
}

void tree_read_beacon(struct tree *tree, struct neighbour *neighbour, struct reader *body,
                      uint32_t counter, const struct path *path)
{
    struct tree_neighbour *known = tree_neighbour(neighbour);
    struct beacon beacon = {0};
    beacon_read(body, &beacon);
    if (!context_read_ok(tree->context, body))
        return;
    if (beacon.legacy)
        beacon.cost = (uint16_t)(beacon.depth * QUALITY_HOP_COST);
    if (beacon.heartbeat == 0)
        beacon.heartbeat = beacon.legacy ? NEIGHBOUR_LEGACY_HEARTBEAT_MS : neighbour->heartbeat;
    /* A neighbour on two links is judged by the one that we use. */
    if (path == NULL || path->to.ifindex == neighbour->path.to.ifindex) {
        neighbours_set_heartbeat(tree->neighbours, neighbour, beacon.heartbeat);
        if (path != NULL)
            neighbours_count_beacon(tree->neighbours, neighbour,
                                    beacon.legacy ? NULL : &beacon.serial,
                                    beacon.heartbeat * MAX_OF(beacon.stride, 1U));
    }
    if (counter < known->beacon_counter)
        return;
    tree->neighbours->summary_is_stale |= !neighbour->beacons;
    known->beacon_counter = counter;
    known->beacon = beacon;
    neighbour->beacons = true;
    neighbour->legacy = beacon.legacy;
    if (tree->context->settings->directory)
        take_beacon(tree, neighbour, &beacon);
    else
        greet(tree, neighbour);
}

void tree_receive_report(struct tree *tree, struct packet *packet)
{
    if (add_child(tree, packet->neighbour))
        replicas_receive_report(tree->replicas, packet);
}

void tree_receive_sequence_request(struct tree *tree, struct packet *packet)
{
    const struct position *position = &tree->position;
    const uint64_t leader = reader_u64(&packet->option.body);
    const uint32_t sequence = reader_u32(&packet->option.body);
    if (!context_read_ok(tree->context, &packet->option.body) || !position_attached(position) ||
        leader != position->place.leader)
        return;
    if (position_leads(position) || position->place.sequence >= sequence) {
        beacon_soon(tree, 0);
        return;
    }
    tree->wanted_sequence = MAX_OF(tree->wanted_sequence, sequence);
    request_sequence(tree, position->parent, sequence);
}

/* What is done at each heartbeat, whether or not a beacon goes out. */
static void take_stock(struct tree *tree)
{
    review(tree);
    refresh_time_scales(tree);
    outbox_check_listing(tree->outbox);
}

void tree_send_beacon(struct tree *tree, const struct link *link)
{
    if (position_leads(&tree->position))
        tree->position.place.sequence = ++tree->own_sequence;
    take_stock(tree);
    uint8_t bytes[BEACON_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    write_beacon(tree, link, false, &body);
    const bool both = link->beacons.serial % BOTH_FAMILIES_ONE_IN == 0;
    sender_broadcast_on(tree->sender, link, OPTION_BEACON, &body,
                        both ? BROADCAST_BOTH_FAMILIES : 0);
    tree->context->counters[MESH_BEACONS_SENT]++;
}

void tree_keep_alive(struct tree *tree, const struct link *link)
{
    take_stock(tree);
    if (parent_is_on(tree, link))
        outbox_keep_alive(tree->outbox, link->beacons.heartbeat);
}

int64_t tree_deadline(const struct tree *tree)
{
    const int64_t due = MIN_OF(tree->review_at, tree->declare_at);
    return tree->position.unsettled_until != 0 ? MIN_OF(due, tree->position.unsettled_until) : due;
}

void tree_tick(struct tree *tree)
{
    const int64_t now = tree->context->now;
    if (now >= tree->review_at)
        review(tree);
    if (now >= tree->declare_at)
        declare(tree);
    if (now >= tree->position.unsettled_until)
        tree->position.unsettled_until = 0;
}
