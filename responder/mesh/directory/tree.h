/*
 * Elects a leader and builds a tree, from beacons. Of the nodes that have declared themselves
 * leader, the lowest (generation, ID) wins. Loops are ruled out as in Babel (RFC 8966, section
 * 2.4): a node takes a parent only if that has a newer sequence number than the node has seen, or
 * the same one and less depth than the node had with it.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_TREE_H
#define MANET_RESPONDER_MESH_DIRECTORY_TREE_H

#include "responder/mesh/directory/outbox.h"

#define TREE_MOST_REMEMBERED 16

struct tree {
    struct context *context;
    struct neighbours *neighbours;
    struct sender *sender;
    struct reachability *reachability;
    const struct members *members;
    struct replicas *replicas;
    struct outbox *outbox;
    struct {
        /* With the directory off: the nodes of this leader's tree have come into range. */
        void (*met_tree)(struct mesh *, uint64_t leader);
    } events;

    struct position position;
    struct tree_place marks[TREE_MOST_REMEMBERED]; /* our last place in each tree, latest first */
    uint32_t own_sequence;
    uint32_t wanted_sequence; /* a neighbour has requested this one */
    int64_t beacon_at;
    int64_t beacon_sent;
    int64_t review_at;
    int64_t declare_at;
    int64_t request_sent;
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

void tree_write_beacon(struct tree *tree, struct writer *writer);
/* `counter` orders the neighbour's beacons. */
void tree_read_beacon(struct tree *tree, struct neighbour *neighbour, struct reader *body,
                      uint32_t counter);
/* The neighbour is no longer confirmed. */
void tree_lose(struct tree *tree, struct neighbour *neighbour);
void tree_receive_report(struct tree *tree, struct packet *packet);
void tree_receive_sequence_request(struct tree *tree, struct packet *packet);

#endif
