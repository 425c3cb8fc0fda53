/*
 * A server's place in the tree of virtual groups, and how far it is from a name.
 *
 * The group of layer k is named by a domain of k labels; all of layer 1 is one group, the top.
 * For each domain that it owns a server has a seat, which makes it a member of the groups from
 * that domain's own up to the seat's `layer`. So two seats say whether their servers share a group.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_SERVER_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_SERVER_H

#include <limits.h>

#include "common/address.h"
#include "gateway/overlay/protocol/domain.h"

#define LAYER_TOP 1U
#define DISTANCE_INFINITE UINT_MAX

struct seat {
    uint8_t layer; /* from LAYER_TOP to the domain's labels */
    struct overlay_domain domain;
};

struct overlay_server {
    uint64_t id; /* server_id() of the endpoint */
    struct seat *seats;
    size_t seat_count;
    uint32_t ttl; /* seconds for which others may cache a route to it */
    struct endpoint endpoint;
};

uint64_t server_id(const struct endpoint *endpoint);

/* The layer of the lowest group that has both under it. */
unsigned seat_meeting_layer(const struct seat *seat, const struct overlay_domain *domain);
bool seat_shares_group(const struct seat *a, const struct seat *b);
/* Whether `seat` needs a TREE route to `other`: a fellow member, or the owner of a domain above. */
bool seat_needs(const struct seat *seat, const struct seat *other);
/*
 * Twice the hops up to the group that has `target` under it and down to the target, plus 1 unless
 * the seat's domain holds the target. Only the order of distances matters.
 */
unsigned seat_distance(const struct seat *seat, const struct overlay_domain *target);
/* The domain_marks() of every seat that is no further than this from the target. */
uint64_t distance_marks(unsigned distance, const struct overlay_domain *target);

bool server_shares_group(const struct overlay_server *a, const struct overlay_server *b);
bool server_needs(const struct overlay_server *server, const struct overlay_server *other);
/* That of its nearest seat. */
unsigned server_distance(const struct overlay_server *server, const struct overlay_domain *target);
/* The seat with the longest domain that holds `target`, or NULL. */
const struct seat *server_owning_seat(const struct overlay_server *server,
                                      const struct overlay_domain *target);
/* The seat for exactly this domain, or NULL. */
const struct seat *server_find_seat(const struct overlay_server *server,
                                    const struct overlay_domain *domain);
bool server_same_seats(const struct overlay_server *a, const struct overlay_server *b);
/* Of its endpoint and layers. */
uint64_t server_digest(const struct overlay_server *server);

#endif
