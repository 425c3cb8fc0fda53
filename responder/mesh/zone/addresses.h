/*
 * Which of this node's addresses it gives out. One on `lo`, or on a link where other nodes are
 * heard, is primary. One on any other interface is secondary: it may be the address that the mesh
 * routes to this node, or that of a LAN or an uplink, and only the asker's routes can tell which.
 */
#ifndef MANET_RESPONDER_MESH_ZONE_ADDRESSES_H
#define MANET_RESPONDER_MESH_ZONE_ADDRESSES_H

#include "common/destination.h"
#include "responder/mesh/base/buffer.h"
#include "responder/mesh/link/interfaces.h"

struct own_addresses {
    const struct context *context;
    const struct interfaces *interfaces;

    struct buffer all;      /* the setup's, as an array of struct mesh_address */
    struct address managed; /* of size 0 unless we hold one */
};

void own_addresses_configure(struct own_addresses *own, const struct mesh_setup *setup);
bool own_addresses_have(const struct own_addresses *own, const struct address *address);
/* Whether `shared-addresses` allows other nodes to have the address too. */
bool own_addresses_share(const struct own_addresses *own, const struct address *address);

/*
 * Lists the routable ones, primary ones first, up to MESH_MOST_ADDRESSES. `arrival` is NULL, or the
 * link of an asker next to us, which then counts as the only one with nodes. Returns false if the
 * limit may have cost the mesh's address its place.
 */
bool own_addresses_list(const struct own_addresses *own, const struct mesh_link *arrival,
                        struct destinations *list);
/* Adds a link's link-local addresses if a neighbour there would get no primary address. */
void own_addresses_add_link_local(const struct own_addresses *own, const struct mesh_link *link,
                                  struct destinations *list);

#endif
