/*
 * Joins and confirmations. This one exchange is used to search the tree, to enter a group and as
 * the heartbeat. The confirmation names the servers that the sender of the join should ask next.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_JOIN_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_JOIN_H

#include "gateway/overlay/protocol/tree/peers.h"

/* The owner fills in everything but `search`. */
struct join {
    const struct overlay_config *config;
    const struct overlay_server *self;
    struct overlay_transport *transport;
    struct peers *peers;
    struct random *random;
    struct overlay_listener listener;

    uint32_t search; /* the number of the latest search, which asks each peer only once */
};

/* Starts a search for our own groups, from the bootstrap servers and from some CACHE routes. */
void join_search(struct join *join, int64_t now);
/* Confirms a join. `partial_view` tells its sender that we may not know all the groups above. */
void join_receive(struct join *join, const struct packet *packet, bool partial_view, int64_t now);
void join_receive_confirmation(struct join *join, const struct packet *packet, int64_t now);

#endif
