/* Where this node stands in the tree. tree.c decides that, and the other modules only read it. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_POSITION_H
#define MANET_RESPONDER_MESH_DIRECTORY_POSITION_H

#include "responder/mesh/directory/beacon.h"
#include "responder/mesh/link/neighbours.h"

/* A place in one leader's tree. */
struct tree_place {
    uint64_t leader;
    uint32_t sequence;
    uint8_t generation;
    uint8_t depth; /* 0 for the leader, BEACON_DETACHED with no tree */
};

struct position {
    struct tree_place place;
    struct neighbour *parent;
    size_t children;
    int64_t joined_at;
    int64_t unsettled_until; /* 0 once the neighbourhood has been quiet for a while */
};

/* What the directory keeps in each neighbour's `extension`. */
struct tree_neighbour {
    struct beacon beacon; /* its latest, if it sends any */
    uint32_t beacon_counter;
    struct replica *subtree; /* set while it is our child */
};

static inline struct tree_neighbour *tree_neighbour(struct neighbour *neighbour)
{
    return (void *)neighbour->extension;
}

static inline const struct beacon *beacon_of(const struct neighbour *neighbour)
{
    const struct tree_neighbour *extension = (const void *)neighbour->extension;
    return &extension->beacon;
}

static inline bool position_leads(const struct position *position)
{
    return position->place.depth == 0;
}

static inline bool position_attached(const struct position *position)
{
    return position->place.depth != BEACON_DETACHED;
}

static inline bool place_in_tree_of(const struct tree_place *place, const struct beacon *beacon)
{
    return place->leader == beacon->leader && place->generation == beacon->generation;
}

/* Whether the neighbour has a place in our tree. */
static inline bool position_shares_tree(const struct position *position,
                                        const struct neighbour *neighbour)
{
    return position_attached(position) && neighbour->beacons &&
           beacon_of(neighbour)->depth != BEACON_DETACHED &&
           place_in_tree_of(&position->place, beacon_of(neighbour));
}

#endif
