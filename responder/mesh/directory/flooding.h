/*
 * Decides whether this node has to relay a flooded message (after RFC 6621).
 *
 * Nobody relays for a sender that has the very same neighbours. Otherwise the tree's inner nodes
 * relay, and so do nodes that have lately seen movement. A second try is a full flood, in case that
 * knowledge was out of date. With the directory off nothing reveals a new link, and a duplicate
 * name behind one would stay hidden, so outside a clique everyone relays.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_FLOODING_H
#define MANET_RESPONDER_MESH_DIRECTORY_FLOODING_H

#include "responder/mesh/directory/members.h"
#include "responder/mesh/link/reachability.h"

#define FLOODING_LIST_SIZE (1 + 2 * NEIGHBOURS_CROWD)

struct flooding {
    struct context *context;
    struct neighbours *neighbours;
    const struct sender *sender;
    struct reachability *reachability;
    const struct position *position;
    const struct members *members;
};

/* `sender` is NULL if we do not know it. `neighbourhood` is its digest of its neighbours. */
bool flooding_must_relay(struct flooding *flooding, const struct neighbour *sender,
                         uint32_t neighbourhood, bool flood);
/* Whether this packet may start a flood. Anyone, anywhere, can send us unicast. */
bool flooding_trusts(struct flooding *flooding, const struct packet *packet);
/* How many neighbours should be heard passing on a full flood. */
size_t flooding_expected_echoes(const struct flooding *flooding);
/* With the directory off there are no pings, so each query lists whom its sender hears. */
void flooding_write_list(const struct flooding *flooding, struct writer *body);
void flooding_read_list(struct flooding *flooding, struct neighbour *neighbour,
                        struct reader *body);

#endif
