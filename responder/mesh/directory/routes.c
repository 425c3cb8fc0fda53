#include "responder/mesh/directory/routes.h"

#include "responder/mesh/link/reachability.h"

#define MOST_DEPTH 250
#define SPARE_DEPTH 4
#define CLEAR_GAIN (2 * QUALITY_HOP_COST)
#define SAME_COST (QUALITY_HOP_COST / 2)
#define DOUBT_COST (4 * QUALITY_HOP_COST) /* for each ping that goes unanswered */
#define UNKNOWN_COST QUALITY_HOP_COST     /* for each beacon that we lack to judge a link */
#define GATHERING_MS 15000

static const struct tree_place *find_mark(const struct routes *routes, const struct beacon *beacon)
{
    for (size_t i = 0; i < ROUTES_MOST_TREES; i++) {
        if (place_in_tree_of(&routes->marks[i], beacon))
            return &routes->marks[i];
    }
    return NULL;
}

void routes_mark(struct routes *routes, const struct tree_place *place)
{
    const struct tree_place *old = find_mark(
        routes, &(struct beacon){.leader = place->leader, .generation = place->generation});
    const bool improves = old == NULL || place->sequence > old->sequence ||
                          (place->sequence == old->sequence && place->depth < old->depth);
    const struct tree_place mark = improves ? *place : *old;
    const size_t newer = old != NULL ? (size_t)(old - routes->marks) : ROUTES_MOST_TREES - 1;
    memmove(routes->marks + 1, routes->marks, newer * sizeof *routes->marks);
    routes->marks[0] = mark;
}

uint32_t routes_sequence_needed(const struct routes *routes, const struct neighbour *neighbour)
{
    const struct tree_place *mark = find_mark(routes, beacon_of(neighbour));
    return mark != NULL ? mark->sequence + 1 : 0;
}

static bool is_feasible(const struct routes *routes, const struct beacon *beacon)
{
    const struct tree_place *mark = find_mark(routes, beacon);
    return mark == NULL || beacon->sequence > mark->sequence ||
           (beacon->sequence == mark->sequence && beacon->depth < mark->depth);
}

static bool is_within_allowance(const struct routes *routes, const struct beacon *beacon,
                                unsigned spare)
{
    const struct tree_place *mark = find_mark(routes, beacon);
    return is_feasible(routes, beacon) || beacon->depth < mark->depth + spare;
}

/* Old reports go round and round in a loop, but no newer sequence number comes from below. */
static bool is_below_us(const struct routes *routes, const struct neighbour *neighbour)
{
    const struct member *member = members_find(routes->members, neighbour->id);
    return member != NULL && member->reporters > 0 &&
           beacon_of(neighbour)->sequence < routes_sequence_needed(routes, neighbour);
}

static bool offers_route(const struct routes *routes, const struct neighbour *neighbour)
{
    const struct beacon *beacon = beacon_of(neighbour);
    const uint64_t id = routes->context->id;
    return neighbour->beacons && !neighbour->one_way && beacon->depth < MOST_DEPTH &&
           beacon->leader != 0 && beacon->leader != id && beacon->parent != id &&
           (neighbour == routes->position->parent ||
            routes->context->now - neighbour->last_heard < neighbour_overdue(neighbour));
}

bool routes_are_gathering(const struct routes *routes)
{
    return routes->context->now - routes->position->joined_at < GATHERING_MS;
}

bool routes_keep_parent(const struct routes *routes)
{
    const struct neighbour *parent = routes->position->parent;
    return offers_route(routes, parent) &&
           (position_shares_tree(routes->position, parent)
                ? is_within_allowance(routes, beacon_of(parent), SPARE_DEPTH)
                : is_feasible(routes, beacon_of(parent)));
}

static uint32_t link_cost(const struct routes *routes, const struct neighbour *neighbour)
{
    uint32_t cost = quality_cost(&neighbour->quality, routes->context->now);
    if (neighbour->ping_at != CLOCK_NEVER && neighbour->pings >= REACHABILITY_DOUBT_PINGS)
        cost += DOUBT_COST * (neighbour->pings - REACHABILITY_DOUBT_PINGS + 1U);
    return cost;
}

uint32_t routes_cost(const struct routes *routes, const struct neighbour *neighbour)
{
    return beacon_of(neighbour)->cost + link_cost(routes, neighbour);
}

/* For comparisons. The losses of our own link count twice, since we know them at first hand. */
static uint32_t cautious_cost(const struct routes *routes, const struct neighbour *neighbour)
{
    const unsigned samples = MIN_OF(neighbour->quality.samples, (unsigned)QUALITY_LEAST_SAMPLES);
    return routes_cost(routes, neighbour) + link_cost(routes, neighbour) +
           UNKNOWN_COST * (QUALITY_LEAST_SAMPLES - samples);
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

bool routes_outrank_ours(const struct routes *routes, const struct beacon *beacon)
{
    const struct position *position = routes->position;
    const struct beacon ours = {.leader = position->place.leader,
                                .generation = position->place.generation,
                                .depth = position->place.depth,
                                .children = position->children > 0};
    return !position_attached(position) || tree_outranks(beacon, &ours);
}

bool routes_offer_better_tree(const struct routes *routes, const struct neighbour *neighbour)
{
    return offers_route(routes, neighbour) && routes_outrank_ours(routes, beacon_of(neighbour));
}

/* At equal cost, children gather under few parents, since only parents relay. */
static bool is_better(const struct routes *routes, const struct neighbour *a,
                      const struct neighbour *b)
{
    if (b == NULL)
        return true;
    const struct beacon *first = beacon_of(a);
    const struct beacon *second = beacon_of(b);
    if (tree_outranks(first, second) || tree_outranks(second, first))
        return tree_outranks(first, second);
    const uint32_t a_cost = cautious_cost(routes, a);
    const uint32_t b_cost = cautious_cost(routes, b);
    if (a_cost + SAME_COST < b_cost || b_cost + SAME_COST < a_cost)
        return a_cost < b_cost;
    return first->children != second->children ? first->children > second->children : a->id < b->id;
}

enum gain routes_gain(const struct routes *routes, const struct neighbour *neighbour)
{
    const struct neighbour *parent = routes->position->parent;
    const struct beacon *beacon = beacon_of(neighbour);
    if (routes_offer_better_tree(routes, neighbour))
        return is_feasible(routes, beacon) ? GAIN_CLEAR : GAIN_NONE;
    if (parent == NULL || neighbour == parent || !offers_route(routes, neighbour) ||
        !position_shares_tree(routes->position, neighbour) ||
        !is_within_allowance(routes, beacon, SPARE_DEPTH - 1) || is_below_us(routes, neighbour))
        return GAIN_NONE;
    /* If our parent is the leader and has died, only its other children can know that yet. */
    if (beacon_of(parent)->depth == 0 && beacon->depth > 1 && parent->ping_at != CLOCK_NEVER)
        return GAIN_NONE;
    const int64_t now = routes->context->now;
    const uint32_t cost = cautious_cost(routes, neighbour);
    const uint32_t present_cost = routes_cost(routes, parent) + link_cost(routes, parent);
    /* A cheaper route is a clear gain only if it replaces a bad link of our own. */
    if (cost + CLEAR_GAIN <= present_cost &&
        link_cost(routes, neighbour) + CLEAR_GAIN <= link_cost(routes, parent))
        return GAIN_CLEAR;
    const uint32_t least_gain =
        link_cost(routes, parent) > QUALITY_HOP_COST ? QUALITY_HOP_COST : 2 * CLEAR_GAIN;
    const bool gains = routes_are_gathering(routes) ? is_better(routes, neighbour, parent)
                                                    : cost + least_gain <= present_cost;
    const bool safe = is_feasible(routes, beacon) && quality_is_flawless(&neighbour->quality, now);
    return gains && safe ? GAIN_SMALL : GAIN_NONE;
}

struct offers routes_offers(const struct routes *routes, enum gain least)
{
    struct offers offers = {0};
    LIST_EACH(struct neighbour, neighbour, &routes->neighbours->all) {
        if (routes_gain(routes, neighbour) >= least) {
            if (is_better(routes, neighbour, offers.best))
                offers.best = neighbour;
            if (neighbour->confirmed && is_better(routes, neighbour, offers.best_confirmed))
                offers.best_confirmed = neighbour;
        } else if (routes_offer_better_tree(routes, neighbour) &&
                   is_better(routes, neighbour, offers.infeasible)) {
            offers.infeasible = neighbour;
        }
    }
    return offers;
}
