/*
 * A server's place in the tree of virtual groups, and how far it is from a name.
 *
 * The group of layer k is named by a domain of k labels; all of layer 1 is one group, the top.
 * For each domain that it owns a server has a position, which makes it a member of the groups from
 * that domain's own up to the position's `layer`. Two positions are therefore enough to tell
 * whether their servers share a group.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_SERVER_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_SERVER_H

#include <limits.h>

#include "common/address.h"
#include "gateway/overlay/protocol/base/domain.h"

#define LAYER_TOP 1U
#define DISTANCE_INFINITE UINT_MAX

struct position {
    uint8_t layer; /* from LAYER_TOP to the domain's labels */
    struct overlay_domain domain;
};

struct overlay_server {
    uint64_t id; /* server_id() of the endpoint */
    struct position *positions;
    size_t position_count;
    uint32_t ttl; /* seconds for which others may cache a route to it */
    struct endpoint endpoint;
};

uint64_t server_id(const struct endpoint *endpoint);

/* The layer of the lowest group that has both under it. */
unsigned position_meeting_layer(const struct position *position,
                                const struct overlay_domain *domain);
bool position_shares_group(const struct position *a, const struct position *b);
/* A TREE route is needed to each member of the same group, and to each owner of a domain above. */
bool position_needs(const struct position *position, const struct position *other);
/*
 * Twice the hops up to the group that has `target` under it and down to the target, plus 1 unless
 * the position's domain holds the target. Only the order of distances matters.
 */
unsigned position_distance(const struct position *position, const struct overlay_domain *target);
/* The domain_filter() bits that every position within this distance of the target has. */
uint64_t distance_filter(unsigned distance, const struct overlay_domain *target);

bool server_shares_group(const struct overlay_server *a, const struct overlay_server *b);
bool server_needs(const struct overlay_server *server, const struct overlay_server *other);
/* The distance of the server's nearest position. */
unsigned server_distance(const struct overlay_server *server, const struct overlay_domain *target);
/* The position with the longest domain that holds `target`, or NULL. */
const struct position *server_owning_position(const struct overlay_server *server,
                                              const struct overlay_domain *target);
/* How many labels `target` lies below that domain, or DISTANCE_INFINITE if there is none. */
unsigned server_owner_distance(const struct overlay_server *server,
                               const struct overlay_domain *target);
/* The position for exactly this domain, or NULL. */
const struct position *server_find_position(const struct overlay_server *server,
                                            const struct overlay_domain *domain);
bool server_same_positions(const struct overlay_server *a, const struct overlay_server *b);
/* A digest of the server's endpoint and layers. */
uint64_t server_digest(const struct overlay_server *server);

#endif
