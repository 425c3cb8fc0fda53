#include "responder/mesh/directory/tree.h"

#define BEACON_INTERVAL_MS 2400
#define BEACON_SPREAD_MS 400
#define BEACON_SPACING_MS 100
#define DETACHED_INTERVAL_MS 150
#define UNSETTLED_INTERVAL_MS 400 /* a lost beacon should not hold up a merge */
#define BOTH_FAMILIES_ONE_IN 12   /* finds silent neighbours that have IPv4 alone */
#define FIRST_DECLARATION_MS 400
#define DECLARATION_MS 1000 /* time for a lost parent's other children to find another one */
#define REVIEW_MS 150
#define REQUEST_SPACING_MS 200
#define SETTLE_MS 1000
#define GREETINGS_A_TREE 2
#define MOST_DEPTH 250
#define REPLIES_WANTED 6 /* to a beacon from outside the tree */

void tree_clear(struct tree *tree)
{
    tree->position = (struct position){.place.depth = BEACON_DETACHED};
    memset(tree->marks, 0, sizeof tree->marks);
    tree->own_sequence = tree->wanted_sequence = 0;
    tree->beacon_sent = tree->request_sent = 0;
    tree->beacon_at = tree->review_at = tree->declare_at = CLOCK_NEVER;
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

static size_t crowd(const struct tree *tree)
{
    return neighbours_count(tree->neighbours);
}

static void beacon_soon(struct tree *tree, uint32_t delay)
{
    const int64_t at = context_after(tree->context, delay, 15 + 2 * crowd(tree));
    hasten(&tree->beacon_at, MAX_OF(at, tree->beacon_sent + BEACON_SPACING_MS));
}

static void unsettle(struct tree *tree)
{
    tree->position.unsettled_until = tree->context->now + SETTLE_MS;
}

static struct beacon own_beacon(const struct tree *tree)
{
    return (struct beacon){.leader = tree->position.place.leader,
                           .generation = tree->position.place.generation,
                           .sequence = tree->position.place.sequence,
                           .depth = tree->position.place.depth,
                           .parent = tree->position.parent != NULL ? tree->position.parent->id : 0,
                           .children = (uint8_t)MIN_OF(tree->position.children, (size_t)UINT8_MAX),
                           .directory = tree->members->digests[FLOW_DOWN],
                           .subtree = tree->members->digests[FLOW_UP]};
}

void tree_write_beacon(struct tree *tree, struct writer *writer)
{
    struct beacon beacon = own_beacon(tree);
    beacon.neighbourhood = neighbours_summary(tree->neighbours)->digest;
    beacon_write(writer, &beacon);
}

static const struct tree_place *find_mark(const struct tree *tree, const struct beacon *beacon)
{
    for (size_t i = 0; i < TREE_MOST_REMEMBERED; i++) {
        if (place_in_tree_of(&tree->marks[i], beacon))
            return &tree->marks[i];
    }
    return NULL;
}

static bool is_feasible(const struct tree *tree, const struct beacon *beacon)
{
    const struct tree_place *mark = find_mark(tree, beacon);
    return mark == NULL || beacon->sequence > mark->sequence ||
           (beacon->sequence == mark->sequence && beacon->depth < mark->depth);
}

/* Whether the neighbour offers a route to a leader, feasible or not. */
static bool offers_route(const struct tree *tree, const struct neighbour *neighbour)
{
    const struct beacon *beacon = beacon_of(neighbour);
    return neighbour->beacons && !neighbour->one_way && beacon->depth < MOST_DEPTH &&
           beacon->leader != 0 && beacon->leader != tree->context->id &&
           beacon->parent != tree->context->id &&
           (neighbour == tree->position.parent ||
            tree->context->now - neighbour->last_heard < NEIGHBOUR_OVERDUE_MS);
}

/* A leader with nobody under it yields to any real tree, so a newcomer disturbs none. */
static bool tree_outranks(const struct beacon *a, const struct beacon *b)
{
    const bool a_alone = a->depth == 0 && a->children == 0;
    const bool b_alone = b->depth == 0 && b->children == 0;
    if (a->leader == b->leader && a->generation == b->generation)
        return false;
    if (a_alone != b_alone)
        return b_alone;
    return a->generation != b->generation ? a->generation < b->generation : a->leader < b->leader;
}

/* Children gather under few parents, since only parents relay. */
static bool is_better_parent(const struct neighbour *a, const struct neighbour *b)
{
    if (tree_outranks(beacon_of(a), beacon_of(b)) || tree_outranks(beacon_of(b), beacon_of(a)))
        return tree_outranks(beacon_of(a), beacon_of(b));
    if (beacon_of(a)->depth != beacon_of(b)->depth)
        return beacon_of(a)->depth < beacon_of(b)->depth;
    if (beacon_of(a)->children != beacon_of(b)->children)
        return beacon_of(a)->children > beacon_of(b)->children;
    return a->id < b->id;
}

/* Takes our place under the parent, by its latest beacon. */
static void follow_parent(struct tree *tree)
{
    const struct beacon *beacon = beacon_of(tree->position.parent);
    const struct tree_place place = {beacon->leader, beacon->sequence, beacon->generation,
                                     (uint8_t)(beacon->depth + 1)};
    if (!place_in_tree_of(&tree->position.place, beacon) || !position_attached(&tree->position)) {
        tree->wanted_sequence = 0;
        tree->position.joined_at = tree->context->now;
        unsettle(tree);
    }
    const bool awaited = tree->wanted_sequence != 0 && place.sequence >= tree->wanted_sequence;
    if (awaited || !place_in_tree_of(&tree->position.place, beacon) ||
        place.depth != tree->position.place.depth)
        beacon_soon(tree, 0);
    if (awaited)
        tree->wanted_sequence = 0;
    tree->position.place = place;

    const struct tree_place *mark = find_mark(tree, beacon);
    const size_t newer = mark != NULL ? (size_t)(mark - tree->marks) : TREE_MOST_REMEMBERED - 1;
    memmove(tree->marks + 1, tree->marks, newer * sizeof *tree->marks);
    tree->marks[0] = place;
}

static void drop_child(struct tree *tree, struct neighbour *neighbour)
{
    if (tree_neighbour(neighbour)->subtree == NULL)
        return;
    replicas_close_subtree(tree->replicas, neighbour);
    tree->position.children--;
    neighbours_set_watched(tree->neighbours, neighbour, false);
    if (tree->position.children < NEIGHBOURS_CROWD)
        beacon_soon(tree, REVIEW_MS);
}

/* Makes a confirmed neighbour our child. False if it cannot be. */
static bool add_child(struct tree *tree, struct neighbour *neighbour)
{
    if (tree_neighbour(neighbour)->subtree != NULL)
        return true;
    if (neighbour == tree->position.parent || !replicas_open_subtree(neighbour))
        return false;
    neighbours_set_watched(tree->neighbours, neighbour, true);
    if (tree->position.children++ < NEIGHBOURS_CROWD)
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
    beacon_soon(tree, 0);
    replicas_follow(tree->replicas);
    outbox_restart_reports(tree->outbox);
}

static void request_sequence(struct tree *tree, const struct neighbour *to, uint32_t sequence)
{
    if (tree->context->now - tree->request_sent < REQUEST_SPACING_MS)
        return;
    uint8_t bytes[20];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, to->id);
    writer_u64(&body, beacon_of(to)->leader);
    writer_u32(&body, sequence);
    sender_send(tree->sender, &to->path, OPTION_SEQUENCE_REQUEST, &body);
    tree->request_sent = tree->context->now;
}

/* Whether the neighbour's tree is better than the one we have, if any. */
static bool has_better_tree(const struct tree *tree, const struct neighbour *neighbour)
{
    const struct beacon ours = own_beacon(tree);
    return !position_attached(&tree->position) || tree_outranks(beacon_of(neighbour), &ours);
}

static void review(struct tree *tree)
{
    struct neighbour *best = NULL;
    struct neighbour *confirmed = tree->position.parent;
    struct neighbour *blocked = NULL;
    tree->review_at = CLOCK_NEVER;
    LIST_EACH(struct neighbour, neighbour, &tree->neighbours->all) {
        const bool better_tree = has_better_tree(tree, neighbour);
        if (!offers_route(tree, neighbour) ||
            (!better_tree && !position_shares_tree(&tree->position, neighbour)))
            continue;
        if (!is_feasible(tree, beacon_of(neighbour))) {
            if (better_tree && (blocked == NULL || is_better_parent(neighbour, blocked)))
                blocked = neighbour;
            continue;
        }
        if (best == NULL || is_better_parent(neighbour, best))
            best = neighbour;
        if (neighbour->confirmed && (confirmed == NULL || is_better_parent(neighbour, confirmed)))
            confirmed = neighbour;
    }
    if (best != NULL)
        reachability_confirm(tree->reachability, best);
    if (confirmed != tree->position.parent) {
        adopt(tree, confirmed);
    } else if (blocked != NULL) {
        reachability_confirm(tree->reachability, blocked);
        request_sequence(tree, blocked, find_mark(tree, beacon_of(blocked))->sequence + 1);
    }
}

static void detach(struct tree *tree)
{
    set_parent(tree, NULL);
    tree->position.place.depth = BEACON_DETACHED;
    tree->declare_at = context_after(tree->context, DECLARATION_MS, DECLARATION_MS);
    outbox_restart_reports(tree->outbox);
    unsettle(tree);
    beacon_soon(tree, 0);
    review(tree);
}

static void declare(struct tree *tree)
{
    const bool succeeds =
        tree->position.place.leader != 0 && tree->position.place.generation < UINT8_MAX;
    tree->position.place =
        (struct tree_place){.leader = tree->context->id,
                            .sequence = tree->own_sequence,
                            .generation = (uint8_t)(tree->position.place.generation + succeeds)};
    tree->declare_at = CLOCK_NEVER;
    replicas_lead(tree->replicas);
    unsettle(tree);
    beacon_soon(tree, 0);
}

void tree_wake(struct tree *tree)
{
    if (!position_attached(&tree->position) && tree->declare_at == CLOCK_NEVER)
        tree->declare_at =
            context_after(tree->context, FIRST_DECLARATION_MS, FIRST_DECLARATION_MS / 2);
    unsettle(tree);
    beacon_soon(tree, 0);
}

void tree_lose(struct tree *tree, struct neighbour *neighbour)
{
    drop_child(tree, neighbour);
    if (neighbour == tree->position.parent)
        detach(tree);
}

/* The neighbour is outside our tree, so one of us has to move. */
static void meet_outsider(struct tree *tree, const struct neighbour *neighbour)
{
    if (neighbour->one_way || neighbours_may_be_replay(tree->neighbours, neighbour))
        return;
    unsettle(tree);
    if (offers_route(tree, neighbour) && has_better_tree(tree, neighbour))
        hasten(&tree->review_at, tree->context->now + (int64_t)crowd(tree) / 16);
    else if (position_attached(&tree->position) &&
             random_below(&tree->context->random, (uint32_t)crowd(tree)) < REPLIES_WANTED)
        beacon_soon(tree, 0);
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
        greeted += other->greeted_until > now && beacon_of(other)->leader == beacon->leader &&
                   now - other->last_heard < NEIGHBOUR_OVERDUE_MS;
    }
    if (greeted >= GREETINGS_A_TREE)
        return;
    reachability_greet(tree->reachability, neighbour);
    if (greeted == 0 && beacon->depth != BEACON_DETACHED)
        tree->events.met_tree(tree->context->mesh, beacon->leader);
}

static void take_beacon(struct tree *tree, struct neighbour *neighbour, const struct beacon *beacon,
                        uint32_t counter)
{
    struct tree_neighbour *known = tree_neighbour(neighbour);
    if (counter < known->beacon_counter)
        return;
    const bool moved = !neighbour->beacons || known->beacon.depth != beacon->depth ||
                       known->beacon.children != beacon->children;
    tree->neighbours->summary_is_stale |= !neighbour->beacons;
    known->beacon_counter = counter;
    known->beacon = *beacon;
    neighbour->beacons = true;
    if (!tree->context->settings->directory) {
        greet(tree, neighbour);
        return;
    }
    if (beacon->parent == tree->context->id || crowd(tree) <= NEIGHBOURS_CROWD)
        reachability_confirm(tree->reachability, neighbour);

    if (neighbour == tree->position.parent) {
        if (offers_route(tree, neighbour) && is_feasible(tree, beacon)) {
            follow_parent(tree);
            replicas_compare(tree->replicas, &tree->replicas->total, beacon->directory);
        } else {
            detach(tree);
        }
    }
    if (beacon->parent != tree->context->id)
        drop_child(tree, neighbour);
    else if (neighbour->confirmed && add_child(tree, neighbour))
        replicas_compare(tree->replicas, tree_neighbour(neighbour)->subtree, beacon->subtree);

    if (!position_shares_tree(&tree->position, neighbour))
        meet_outsider(tree, neighbour);
    else if (tree->position.parent != NULL && neighbour != tree->position.parent &&
             is_better_parent(neighbour, tree->position.parent)) {
        /* A new sequence number must be used at once, before our parent brings it too. */
        if (moved)
            hasten(&tree->review_at, context_after(tree->context, REVIEW_MS / 2, REVIEW_MS));
        else
            review(tree);
    }
}

void tree_read_beacon(struct tree *tree, struct neighbour *neighbour, struct reader *body,
                      uint32_t counter)
{
    struct beacon beacon;
    beacon_read(body, &beacon);
    if (context_read_ok(tree->context, body))
        take_beacon(tree, neighbour, &beacon, counter);
}

void tree_receive_report(struct tree *tree, struct packet *packet)
{
    if (add_child(tree, packet->neighbour))
        replicas_receive_report(tree->replicas, packet);
}

void tree_receive_sequence_request(struct tree *tree, struct packet *packet)
{
    const uint64_t leader = reader_u64(&packet->option.body);
    const uint32_t sequence = reader_u32(&packet->option.body);
    if (!context_read_ok(tree->context, &packet->option.body) ||
        !position_attached(&tree->position) || leader != tree->position.place.leader)
        return;
    if (position_leads(&tree->position) || tree->position.place.sequence >= sequence) {
        beacon_soon(tree, 0);
        return;
    }
    tree->wanted_sequence = MAX_OF(tree->wanted_sequence, sequence);
    request_sequence(tree, tree->position.parent, sequence);
}

static void send_beacon(struct tree *tree)
{
    neighbours_sweep(tree->neighbours);
    if (position_leads(&tree->position))
        tree->position.place.sequence = ++tree->own_sequence;
    else
        review(tree);
    outbox_check_listing(tree->outbox);

    uint8_t bytes[BEACON_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    tree_write_beacon(tree, &body);
    const bool both = random_below(&tree->context->random, BOTH_FAMILIES_ONE_IN) == 0;
    sender_broadcast(tree->sender, OPTION_BEACON, &body, both ? BROADCAST_BOTH_FAMILIES : 0);
    tree->context->counters[MESH_BEACONS_SENT]++;
    tree->beacon_sent = tree->context->now;
    if (!position_attached(&tree->position))
        tree->beacon_at = context_after(tree->context, DETACHED_INTERVAL_MS, 50 + 2 * crowd(tree));
    else if (tree->position.unsettled_until > tree->context->now && crowd(tree) <= NEIGHBOURS_CROWD)
        tree->beacon_at = context_after(tree->context, UNSETTLED_INTERVAL_MS, 100);
    else
        tree->beacon_at = context_after(tree->context, BEACON_INTERVAL_MS, BEACON_SPREAD_MS);
}

int64_t tree_deadline(const struct tree *tree)
{
    int64_t due = MIN_OF(tree->beacon_at, tree->review_at);
    hasten(&due, tree->declare_at);
    return tree->position.unsettled_until != 0 ? MIN_OF(due, tree->position.unsettled_until) : due;
}

void tree_tick(struct tree *tree)
{
    if (tree->context->now >= tree->review_at)
        review(tree);
    if (tree->context->now >= tree->declare_at)
        declare(tree);
    if (tree->context->now >= tree->beacon_at)
        send_beacon(tree);
    if (tree->context->now >= tree->position.unsettled_until)
        tree->position.unsettled_until = 0;
}
