/*
 * Judges the routes to a leader that our neighbours offer.
 *
 * Of the trees in range, the one with the lowest (generation, leader's ID) wins. Within a tree the
 * cheapest route does, where a lossy link costs more than several good ones.
 *
 * A route is feasible, and cannot be a loop, if it has a newer sequence number than we have seen,
 * or the same one and less depth than we had with it (RFC 8966, section 2.4). To repair the tree
 * without asking the leader, we also take a route that is a little deeper, if it does not lead
 * through our own subtree (after RFC 6550, section 8.2.2.4). Should that make a loop, its depth
 * counts up past the allowance, and the loop breaks.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_ROUTES_H
#define MANET_RESPONDER_MESH_DIRECTORY_ROUTES_H

#include "responder/mesh/directory/members.h"

#define ROUTES_MOST_TREES 16

struct routes {
    struct context *context;
    const struct neighbours *neighbours;
    const struct position *position;
    const struct members *members;

    /* For each tree, the latest first: its newest sequence number, and our least depth with it. */
    struct tree_place marks[ROUTES_MOST_TREES];
};

/* What is on offer. Each may be NULL. */
struct offers {
    struct neighbour *best;
    struct neighbour *best_confirmed;
    struct neighbour *infeasible; /* the best with a better tree, where we need a newer sequence */
};

/* Notes a place that we have taken. */
void routes_mark(struct routes *routes, const struct tree_place *place);
/* The sequence number that would make the neighbour's route feasible. */
uint32_t routes_sequence_needed(const struct routes *routes, const struct neighbour *neighbour);
/* Of our route to the leader, if it went through this neighbour. */
uint32_t routes_cost(const struct routes *routes, const struct neighbour *neighbour);
/* Whether we joined our tree so lately that we still move to gather under fewer parents. */
bool routes_are_gathering(const struct routes *routes);
/* Whether our parent's latest beacon lets it stay our parent. */
bool routes_keep_parent(const struct routes *routes);
/* Whether the beacon's tree would win over ours. Any does while we have none. */
bool routes_outrank_ours(const struct routes *routes, const struct beacon *beacon);
/* Whether the neighbour offers a better tree than ours, or any tree while we have none. */
bool routes_offer_better_tree(const struct routes *routes, const struct neighbour *neighbour);

enum gain {
    GAIN_NONE,
    GAIN_SMALL, /* the tree gets shallower, or needs fewer relays, at no risk */
    GAIN_CLEAR,
};

/* What we would gain by taking the neighbour as our parent. */
enum gain routes_gain(const struct routes *routes, const struct neighbour *neighbour);
/* Considers only the neighbours that bring at least this gain. */
struct offers routes_offers(const struct routes *routes, enum gain least);

#endif
