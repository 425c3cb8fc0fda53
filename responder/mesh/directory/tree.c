#include "responder/mesh/node.h"

#define BEACON_INTERVAL_MS 2400
#define BEACON_SPREAD_MS 400
#define BEACON_SPACING_MS 100
#define DETACHED_INTERVAL_MS 150
#define UNSETTLED_INTERVAL_MS 400 /* a lost beacon should not hold up a merge */
#define BOTH_FAMILIES_ONE_IN 12   /* finds silent neighbours that have IPv4 alone */
#define FIRST_DECLARATION_MS 400
#define DECLARATION_MS 1000 /* time for a lost parent's other children to find a way out */
#define REVIEW_MS 150
#define NUDGE_SPACING_MS 200
#define SETTLE_MS 1000
#define MOST_DEPTH 250
#define REPLIES_WANTED 6 /* to a beacon from outside the tree */

static bool same_tree(const struct tree_mark *mark, const struct advert *advert)
{
    return mark->leader == advert->leader && mark->generation == advert->generation;
}

bool tree_holds(const struct tree *tree, const struct neighbour *neighbour)
{
    return tree_attached(tree) && neighbour->active && neighbour->advert.depth != ADVERT_DETACHED &&
           same_tree(&tree->place, &neighbour->advert);
}

void tree_reset(struct tree *tree)
{
    *tree = (struct tree){.place.depth = ADVERT_DETACHED,
                          .beacon_at = CLOCK_NEVER,
                          .review_at = CLOCK_NEVER,
                          .declare_at = CLOCK_NEVER};
}

static size_t crowd(const struct mesh *mesh)
{
    return neighbours_count(&mesh->neighbours);
}

static void beacon_soon(struct mesh *mesh, uint32_t delay)
{
    const int64_t at = node_after(mesh, delay, 15 + 2 * crowd(mesh));
    node_hasten(&mesh->tree.beacon_at, MAX_OF(at, mesh->tree.beacon_sent + BEACON_SPACING_MS));
}

static void unsettle(struct mesh *mesh)
{
    mesh->tree.unsettled_until = mesh->now + SETTLE_MS;
}

static struct advert own_advert(const struct mesh *mesh)
{
    const struct tree *tree = &mesh->tree;
    return (struct advert){.leader = tree->place.leader,
                           .generation = tree->place.generation,
                           .sequence = tree->place.sequence,
                           .depth = tree->place.depth,
                           .parent = tree->parent != NULL ? tree->parent->id : 0,
                           .children = (uint8_t)MIN_OF(tree->children, (size_t)UINT8_MAX),
                           .directory = mesh->members.digests[FLOW_DOWN],
                           .subtree = mesh->members.digests[FLOW_UP]};
}

void tree_write_advert(struct mesh *mesh, struct writer *writer)
{
    struct advert advert = own_advert(mesh);
    advert.neighbourhood = neighbours_survey(mesh)->digest;
    advert_write(writer, &advert);
}

static const struct tree_mark *find_mark(const struct tree *tree, const struct advert *advert)
{
    for (size_t i = 0; i < TREE_MOST_REMEMBERED; i++) {
        if (same_tree(&tree->marks[i], advert))
            return &tree->marks[i];
    }
    return NULL;
}

static bool is_feasible(const struct tree *tree, const struct advert *advert)
{
    const struct tree_mark *mark = find_mark(tree, advert);
    return mark == NULL || advert->sequence > mark->sequence ||
           (advert->sequence == mark->sequence && advert->depth < mark->depth);
}

/* Whether the neighbour offers a way to a leader, be it feasible or not. */
static bool offers_way(const struct mesh *mesh, const struct neighbour *neighbour)
{
    const struct advert *advert = &neighbour->advert;
    return neighbour->active && !neighbour->deaf && advert->depth < MOST_DEPTH &&
           advert->leader != 0 && advert->leader != mesh->id && advert->parent != mesh->id &&
           (neighbour == mesh->tree.parent ||
            mesh->now - neighbour->last_heard < NEIGHBOUR_SUSPECT_MS);
}

/* A leader with nobody under it yields to any real tree, so that a newcomer uproots none. */
static bool tree_outranks(const struct advert *a, const struct advert *b)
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
    if (tree_outranks(&a->advert, &b->advert) || tree_outranks(&b->advert, &a->advert))
        return tree_outranks(&a->advert, &b->advert);
    if (a->advert.depth != b->advert.depth)
        return a->advert.depth < b->advert.depth;
    if (a->advert.children != b->advert.children)
        return a->advert.children > b->advert.children;
    return a->id < b->id;
}

/* Takes our place under the parent, by its latest advert. */
static void follow_parent(struct mesh *mesh)
{
    struct tree *tree = &mesh->tree;
    const struct advert *advert = &tree->parent->advert;
    const struct tree_mark place = {advert->leader, advert->sequence, advert->generation,
                                    (uint8_t)(advert->depth + 1)};
    if (!same_tree(&tree->place, advert) || !tree_attached(tree)) {
        tree->wanted_sequence = 0;
        tree->joined_at = mesh->now;
        unsettle(mesh);
    }
    const bool awaited = tree->wanted_sequence != 0 && place.sequence >= tree->wanted_sequence;
    if (awaited || !same_tree(&tree->place, advert) || place.depth != tree->place.depth)
        beacon_soon(mesh, 0);
    if (awaited)
        tree->wanted_sequence = 0;
    tree->place = place;

    const struct tree_mark *mark = find_mark(tree, advert);
    const size_t newer = mark != NULL ? (size_t)(mark - tree->marks) : TREE_MOST_REMEMBERED - 1;
    memmove(tree->marks + 1, tree->marks, newer * sizeof *tree->marks);
    tree->marks[0] = place;
}

static void drop_child(struct mesh *mesh, struct neighbour *neighbour)
{
    if (neighbour->subtree == NULL)
        return;
    sync_close_subtree(mesh, neighbour);
    mesh->tree.children--;
    mesh->neighbours.due_is_stale = true;
    if (mesh->tree.children < NEIGHBOURS_CROWD)
        beacon_soon(mesh, REVIEW_MS);
}

bool tree_add_child(struct mesh *mesh, struct neighbour *neighbour)
{
    if (neighbour->subtree != NULL)
        return true;
    if (neighbour == mesh->tree.parent || !sync_open_subtree(neighbour))
        return false;
    node_hasten(&mesh->neighbours.due, neighbour_due(mesh, neighbour));
    if (mesh->tree.children++ < NEIGHBOURS_CROWD)
        beacon_soon(mesh, REVIEW_MS);
    return true;
}

static void adopt(struct mesh *mesh, struct neighbour *parent)
{
    struct tree *tree = &mesh->tree;
    drop_child(mesh, parent);
    if (tree_leads(tree))
        sync_abdicate(mesh);
    tree->parent = parent;
    tree->declare_at = CLOCK_NEVER;
    mesh->neighbours.due_is_stale = true;
    follow_parent(mesh);
    beacon_soon(mesh, 0);
    sync_adopt(mesh);
}

static void send_nudge(struct mesh *mesh, const struct neighbour *to, uint32_t sequence)
{
    if (mesh->now - mesh->tree.nudge_sent < NUDGE_SPACING_MS)
        return;
    uint8_t bytes[20];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, to->id);
    writer_u64(&body, to->advert.leader);
    writer_u32(&body, sequence);
    air_send(mesh, &to->way, OPTION_NUDGE, &body);
    mesh->tree.nudge_sent = mesh->now;
}

/* Whether the neighbour's tree is better than the one we have, if any. */
static bool is_way_up(const struct mesh *mesh, const struct neighbour *neighbour)
{
    const struct advert ours = own_advert(mesh);
    return !tree_attached(&mesh->tree) || tree_outranks(&neighbour->advert, &ours);
}

static void review(struct mesh *mesh)
{
    struct tree *tree = &mesh->tree;
    struct neighbour *best = NULL;
    struct neighbour *confirmed = tree->parent;
    struct neighbour *blocked = NULL;
    tree->review_at = CLOCK_NEVER;
    LIST_EACH(struct neighbour, neighbour, &mesh->neighbours.all) {
        const bool way_up = is_way_up(mesh, neighbour);
        if (!offers_way(mesh, neighbour) || (!way_up && !tree_holds(tree, neighbour)))
            continue;
        if (!is_feasible(tree, &neighbour->advert)) {
            if (way_up && (blocked == NULL || is_better_parent(neighbour, blocked)))
                blocked = neighbour;
            continue;
        }
        if (best == NULL || is_better_parent(neighbour, best))
            best = neighbour;
        if (neighbour->confirmed && (confirmed == NULL || is_better_parent(neighbour, confirmed)))
            confirmed = neighbour;
    }
    if (best != NULL)
        neighbour_confirm(mesh, best);
    if (confirmed != tree->parent) {
        adopt(mesh, confirmed);
    } else if (blocked != NULL) {
        neighbour_confirm(mesh, blocked);
        send_nudge(mesh, blocked, find_mark(tree, &blocked->advert)->sequence + 1);
    }
}

static void detach(struct mesh *mesh)
{
    struct tree *tree = &mesh->tree;
    tree->parent = NULL;
    tree->place.depth = ADVERT_DETACHED;
    tree->declare_at = node_after(mesh, DECLARATION_MS, DECLARATION_MS);
    sync_restart_reports(mesh);
    unsettle(mesh);
    beacon_soon(mesh, 0);
    review(mesh);
}

static void declare(struct mesh *mesh)
{
    struct tree *tree = &mesh->tree;
    const bool succeeds = tree->place.leader != 0 && tree->place.generation < UINT8_MAX;
    tree->place = (struct tree_mark){.leader = mesh->id,
                                     .sequence = tree->own_sequence,
                                     .generation = (uint8_t)(tree->place.generation + succeeds)};
    tree->declare_at = CLOCK_NEVER;
    sync_lead(mesh);
    unsettle(mesh);
    beacon_soon(mesh, 0);
}

void tree_wake(struct mesh *mesh)
{
    if (!tree_attached(&mesh->tree) && mesh->tree.declare_at == CLOCK_NEVER)
        mesh->tree.declare_at = node_after(mesh, FIRST_DECLARATION_MS, FIRST_DECLARATION_MS / 2);
    unsettle(mesh);
    beacon_soon(mesh, 0);
}

void tree_lose(struct mesh *mesh, struct neighbour *neighbour)
{
    drop_child(mesh, neighbour);
    if (neighbour == mesh->tree.parent)
        detach(mesh);
}

/* A neighbour outside our tree: one of us has to move. */
static void meet_outsider(struct mesh *mesh, const struct neighbour *neighbour)
{
    if (neighbour->deaf || neighbour_is_unproven(mesh, neighbour))
        return;
    unsettle(mesh);
    if (offers_way(mesh, neighbour) && is_way_up(mesh, neighbour))
        node_hasten(&mesh->tree.review_at, mesh->now + (int64_t)crowd(mesh) / 16);
    else if (tree_attached(&mesh->tree) &&
             random_below(&mesh->random, (uint32_t)crowd(mesh)) < REPLIES_WANTED)
        beacon_soon(mesh, 0);
}

void tree_take_advert(struct mesh *mesh, struct neighbour *neighbour, const struct advert *advert,
                      uint32_t counter)
{
    struct tree *tree = &mesh->tree;
    if (counter < neighbour->advert_counter)
        return;
    const struct advert before = neighbour->advert;
    mesh->neighbours.survey_is_stale |= !neighbour->active;
    neighbour->advert_counter = counter;
    neighbour->advert = *advert;
    neighbour->active = true;
    if (!mesh->settings->directory) {
        neighbour_greet(mesh, neighbour);
        return;
    }
    if (advert->parent == mesh->id || crowd(mesh) <= NEIGHBOURS_CROWD)
        neighbour_confirm(mesh, neighbour);

    if (neighbour == tree->parent) {
        if (offers_way(mesh, neighbour) && is_feasible(tree, advert)) {
            follow_parent(mesh);
            sync_compare(mesh, &mesh->sync.total, advert->directory);
        } else {
            detach(mesh);
        }
    }
    if (advert->parent != mesh->id)
        drop_child(mesh, neighbour);
    else if (neighbour->confirmed && tree_add_child(mesh, neighbour))
        sync_compare(mesh, neighbour->subtree, advert->subtree);

    if (!tree_holds(tree, neighbour))
        meet_outsider(mesh, neighbour);
    else if (tree->parent != NULL && neighbour != tree->parent &&
             is_better_parent(neighbour, tree->parent)) {
        /* At once for a new sequence number: our parent's next beacon makes it infeasible. */
        const bool moved = before.depth != advert->depth || before.children != advert->children;
        if (moved)
            node_hasten(&tree->review_at, node_after(mesh, REVIEW_MS / 2, REVIEW_MS));
        else
            review(mesh);
    }
}

void tree_receive_beacon(struct mesh *mesh, struct packet *packet)
{
    struct advert advert;
    advert_read(&packet->option.body, &advert);
    if (receive_whole(mesh, &packet->option.body))
        tree_take_advert(mesh, packet->neighbour, &advert, packet->option.counter);
}

void tree_receive_nudge(struct mesh *mesh, struct packet *packet)
{
    struct tree *tree = &mesh->tree;
    const uint64_t leader = reader_u64(&packet->option.body);
    const uint32_t sequence = reader_u32(&packet->option.body);
    if (!receive_whole(mesh, &packet->option.body) || !tree_attached(tree) ||
        leader != tree->place.leader)
        return;
    if (tree_leads(tree) || tree->place.sequence >= sequence) {
        beacon_soon(mesh, 0);
        return;
    }
    tree->wanted_sequence = MAX_OF(tree->wanted_sequence, sequence);
    send_nudge(mesh, tree->parent, sequence);
}

static void send_beacon(struct mesh *mesh)
{
    struct tree *tree = &mesh->tree;
    neighbours_sweep(mesh);
    if (tree_leads(tree))
        tree->place.sequence = ++tree->own_sequence;
    else
        review(mesh);
    sync_check_listing(mesh);

    uint8_t bytes[ADVERT_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    tree_write_advert(mesh, &body);
    const bool both = random_below(&mesh->random, BOTH_FAMILIES_ONE_IN) == 0;
    air_broadcast(mesh, OPTION_BEACON, &body, both ? SPREAD_BOTH_FAMILIES : SPREAD_USUAL);
    mesh->counters[MESH_BEACONS_SENT]++;
    tree->beacon_sent = mesh->now;
    if (!tree_attached(tree))
        tree->beacon_at = node_after(mesh, DETACHED_INTERVAL_MS, 50 + 2 * crowd(mesh));
    else if (tree->unsettled_until > mesh->now && crowd(mesh) <= NEIGHBOURS_CROWD)
        tree->beacon_at = node_after(mesh, UNSETTLED_INTERVAL_MS, 100);
    else
        tree->beacon_at = node_after(mesh, BEACON_INTERVAL_MS, BEACON_SPREAD_MS);
}

int64_t tree_deadline(const struct tree *tree)
{
    int64_t due = MIN_OF(tree->beacon_at, tree->review_at);
    node_hasten(&due, tree->declare_at);
    return tree->unsettled_until != 0 ? MIN_OF(due, tree->unsettled_until) : due;
}

void tree_tick(struct mesh *mesh)
{
    struct tree *tree = &mesh->tree;
    if (mesh->now >= tree->review_at)
        review(mesh);
    if (mesh->now >= tree->declare_at)
        declare(mesh);
    if (mesh->now >= tree->beacon_at)
        send_beacon(mesh);
    if (mesh->now >= tree->unsettled_until)
        tree->unsettled_until = 0;
}
