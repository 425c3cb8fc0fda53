/*
 * Joins and confirmations. One exchange serves to search the tree, to enter a group and as the
 * heartbeat: the confirmation names the servers that the sender of the join should ask next.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_JOIN_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_JOIN_H

#include "gateway/overlay/protocol/node.h"

/* Walks from the bootstrap servers and some CACHE routes toward our own domains. */
void join_search(struct overlay *overlay);
void join_receive(struct overlay *overlay, const struct packet *packet);
void join_receive_confirmation(struct overlay *overlay, const struct packet *packet);
/* Tells the sender of a join that its key does not cover its domains. */
void join_refuse(struct overlay *overlay, const struct packet *packet);

#endif
