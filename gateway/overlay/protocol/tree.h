/* Our own place in the tree: climbing, stepping down, heartbeats, and repair. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_H

#include "gateway/overlay/protocol/node.h"

/* Takes a seat for each of the config's domains, keeping the layers of those that we had. */
void tree_take_seats(struct overlay *overlay);
/* Climbs or steps down, if something changed and no probe is awaited. */
void tree_review(struct overlay *overlay);
/* Runs the heartbeat and the search, if they are due. */
void tree_tick(struct overlay *overlay);
/* Whether the seat is in the group of this layer, and knows it well enough to deny a name. */
bool tree_knows_group(const struct overlay *overlay, size_t seat, unsigned layer);
bool tree_cut_off(const struct overlay *overlay);

#endif
