/*
 * The leader and the tree, from beacons. Of the nodes that have declared themselves leader, the
 * lowest (generation, ID) wins. Loops are ruled out as in Babel (RFC 8966, section 2.4): a node
 * takes a parent only with a newer sequence number, or the same and less depth than it ever had.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_TREE_H
#define MANET_RESPONDER_MESH_DIRECTORY_TREE_H

#include "responder/mesh/air/neighbours.h"

#define TREE_MOST_REMEMBERED 16

/* The best place that we have had in one tree. */
struct tree_mark {
    uint64_t leader;
    uint32_t sequence;
    uint8_t generation;
    uint8_t depth;
};

struct tree {
    struct tree_mark place; /* the depth is 0 as leader, ADVERT_DETACHED with no tree */
    struct neighbour *parent;
    size_t children;
    struct tree_mark marks[TREE_MOST_REMEMBERED]; /* the latest first */
    uint32_t own_sequence;
    uint32_t wanted_sequence; /* a neighbour waits for this one */

    int64_t joined_at;
    int64_t beacon_at;
    int64_t beacon_sent;
    int64_t review_at;
    int64_t declare_at;
    int64_t nudge_sent;
    int64_t unsettled_until; /* 0 once the neighbourhood has been quiet for a while */
};

static inline bool tree_leads(const struct tree *tree)
{
    return tree->place.depth == 0;
}

static inline bool tree_attached(const struct tree *tree)
{
    return tree->place.depth != ADVERT_DETACHED;
}

static inline bool tree_adjoins(const struct tree *tree, const struct neighbour *neighbour)
{
    return neighbour == tree->parent || neighbour->subtree != NULL;
}

/* Whether the neighbour has a place in our tree. */
bool tree_holds(const struct tree *tree, const struct neighbour *neighbour);
/* Leaves no tree and no timer. */
void tree_reset(struct tree *tree);
/* The links have changed, or the node has started: looks for neighbours. */
void tree_wake(struct mesh *mesh);
int64_t tree_deadline(const struct tree *tree);
void tree_tick(struct mesh *mesh);

void tree_write_advert(struct mesh *mesh, struct writer *writer);
void tree_take_advert(struct mesh *mesh, struct neighbour *neighbour, const struct advert *advert,
                      uint32_t counter);
/* Makes a confirmed neighbour our child. False if it cannot be. */
bool tree_add_child(struct mesh *mesh, struct neighbour *neighbour);
/* The neighbour is no longer confirmed. */
void tree_lose(struct mesh *mesh, struct neighbour *neighbour);
void tree_receive_beacon(struct mesh *mesh, struct packet *packet);
void tree_receive_nudge(struct mesh *mesh, struct packet *packet);

#endif
