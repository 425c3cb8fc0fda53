/*
 * Gathers what common/destination.h needs in order to select a node's addresses: the routes, the
 * links on which nodes are heard, and what the directory says of other holders.
 */
#ifndef MANET_RESPONDER_MESH_QUERY_SELECTION_H
#define MANET_RESPONDER_MESH_QUERY_SELECTION_H

#include "responder/mesh/directory/index.h"
#include "responder/mesh/link/neighbours.h"
#include "responder/mesh/zone/zone.h"

struct selection {
    const struct context *context;
    const struct interfaces *interfaces;
    const struct neighbours *neighbours;
    const struct zone *zone;
    const struct name_index *index;
};

/* Selects a member's addresses for programs on this node. Returns the scope of link-local ones. */
uint32_t selection_of_member(const struct selection *selection, const struct member *member,
                             struct destinations *list);
/* The same for the addresses in an owner's answer, which arrived on `ifindex`. */
void selection_of_answer(const struct selection *selection, struct reader records,
                         struct primary_counts primaries, uint32_t ifindex,
                         struct destinations *list);
/* Selects our own for an answer to the network. `arrival` is as for own_addresses_list(). */
void selection_for_asker(const struct selection *selection, const struct mesh_link *arrival,
                         struct destinations *list);

#endif
