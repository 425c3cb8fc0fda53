/*
 * Whether a flood needs us (after RFC 6621).
 *
 * Nobody relays what came from a node that hears just whom we hear. Otherwise the tree's inner
 * nodes relay, and those that have lately seen movement. A second try is a full flood, in case that
 * knowledge was out of date. With the directory off nothing shows a new link, and a duplicate name
 * behind one would stay hidden, so outside a clique everyone relays.
 */
#ifndef MANET_RESPONDER_MESH_QUERY_REDUCTION_H
#define MANET_RESPONDER_MESH_QUERY_REDUCTION_H

#include "responder/mesh/air/neighbours.h"

#define REDUCTION_LIST_SIZE (1 + 2 * NEIGHBOURS_CROWD)

/* `sender` is NULL if it is no node that we know; `neighbourhood` is its digest. */
bool reduction_must_relay(struct mesh *mesh, const struct neighbour *sender, uint32_t neighbourhood,
                          bool flood);
/* Whether a flood may enter the mesh from this packet: anyone, anywhere, can send us unicast. */
bool reduction_trusts(struct mesh *mesh, const struct packet *packet);
/* How many neighbours should be heard passing on a full flood. */
size_t reduction_expected_echoes(const struct mesh *mesh);
/* With the directory off there are no pings, so a query lists whom its sender hears. */
void reduction_write_list(const struct mesh *mesh, struct writer *body);
void reduction_read_list(struct mesh *mesh, struct neighbour *neighbour, struct reader *body);

#endif
