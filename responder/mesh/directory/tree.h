/*
 * Elects a leader and builds a tree, from beacons. A node with no tree in range declares itself
 * leader, and any other takes as its parent the neighbour that routes.h favours.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_TREE_H
#define MANET_RESPONDER_MESH_DIRECTORY_TREE_H

#include "responder/mesh/directory/outbox.h"
#include "responder/mesh/directory/routes.h"
#include "responder/mesh/link/heartbeat.h"

/* The last one that we sent or passed on. */
struct sequence_request {
    uint64_t leader;
    uint32_t sequence;
    uint8_t tries;
    int64_t sent_at;
};

struct tree {
    struct context *context;
    struct neighbours *neighbours;
    struct sender *sender;
    struct reachability *reachability;
    struct heartbeat *heartbeat;
    const struct members *members;
    struct replicas *replicas;
    struct outbox *outbox;
    struct routes *routes;
    struct {
        /* With the directory off: the nodes of this leader's tree have come into range. */
        void (*met_tree)(struct mesh *, uint64_t leader);
    } events;

    struct position position;
    struct time_scale below; /* as in our last beacon */
    struct time_scale whole;
    uint32_t own_sequence;
    uint32_t wanted_sequence; /* a neighbour has requested this one */
    struct sequence_request request;
    int64_t review_at;
    int64_t declare_at;
    int64_t tidy_at;    /* the next move for a small gain may happen then */
    uint8_t tidy_moves; /* in this tree */
};

/* Leaves no tree and no timer. */
void tree_clear(struct tree *tree);
/* Looks for neighbours, after the start or a change of the links. */
void tree_wake(struct tree *tree);
int64_t tree_deadline(const struct tree *tree);
void tree_tick(struct tree *tree);
/* Whether our directory equals the leader's, as far as we can tell. */
bool tree_in_sync(const struct tree *tree);
/* Whether it is in sync, and no node is known to stay out of it. */
bool tree_is_complete(const struct tree *tree);
/* Whether we are in a tree, and have no child on this link. */
bool tree_is_leaf(const struct tree *tree, const struct link *link);

void tree_send_beacon(struct tree *tree, const struct link *link);
void tree_keep_alive(struct tree *tree, const struct link *link);
/* Writes the beacon that ends a pong. */
void tree_write_pong(struct tree *tree, const struct link *link, struct writer *writer);
/* `counter` orders the neighbour's beacons. `path` is NULL for one that came within a pong. */
void tree_read_beacon(struct tree *tree, struct neighbour *neighbour, struct reader *body,
                      uint32_t counter, const struct path *path);
/* The neighbour, which may be NULL, has sent a query. */
void tree_hear_query(struct tree *tree, const struct neighbour *neighbour);
/* The neighbour does not answer our pings, or is no longer confirmed. */
void tree_doubt(struct tree *tree, const struct neighbour *neighbour);
void tree_lose(struct tree *tree, struct neighbour *neighbour);
void tree_receive_report(struct tree *tree, struct packet *packet);
void tree_receive_sequence_request(struct tree *tree, struct packet *packet);

#endif
