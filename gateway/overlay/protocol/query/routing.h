/* Chooses a query's next hop from the route table. This changes nothing and sends nothing. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_ROUTING_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_ROUTING_H

#include "common/random.h"
#include "gateway/overlay/protocol/query/query.h"
#include "gateway/overlay/protocol/tree/table.h"

#define ROUTING_MOST_TRIES 8

/* A query that needs a next hop, and the servers that we have sent it to so far. */
struct routed_query {
    struct overlay_query query;
    struct overlay_domain target; /* the name in its question */
    size_t try_count;
    uint64_t tried[ROUTING_MOST_TRIES];
};

/* How often we have sent the query to the server with this ID. */
size_t routing_count_tries(const struct routed_query *routed, uint64_t id);
/*
 * Picks at random among the best routes that are closer to the target than we are. A final query
 * goes to the owner of its name instead. Returns NULL if no route is left to try.
 */
struct peer *routing_choose(const struct route_table *table, const struct overlay_server *self,
                            const struct routed_query *routed, struct random *random, int64_t now);
/* Whether any TREE route, reachable or not, is closer to the target than we are. */
bool routing_has_closer_route(const struct route_table *table, const struct overlay_server *self,
                              const struct overlay_domain *target);
/* The least server_owner_distance() among ourselves and our TREE routes. */
unsigned routing_owner_distance(const struct route_table *table, const struct overlay_server *self,
                                const struct overlay_domain *target);

#endif
