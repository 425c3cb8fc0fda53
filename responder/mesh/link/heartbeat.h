/*
 * Decides when to send a beacon on each link.
 *
 * After a change, beacons come quickly and then slow down to the link's heartbeat (after RFC 6206).
 * The heartbeat is stretched to fit a slow or congested channel, and grows long on a link with no
 * neighbour. In a crowd all share one budget for multicast (after RFC 3550, section 6.2): a node
 * without children multicasts only every few heartbeats, and otherwise tells just its parent that
 * it lives.
 */
#ifndef MANET_RESPONDER_MESH_LINK_HEARTBEAT_H
#define MANET_RESPONDER_MESH_LINK_HEARTBEAT_H

#include "responder/mesh/link/reachability.h"

struct heartbeat {
    struct context *context;
    const struct interfaces *interfaces;
    struct neighbours *neighbours;
    struct reachability *reachability;
    struct {
        void (*beacon_due)(struct mesh *, struct link *);
        void (*keepalive_due)(struct mesh *, const struct link *);
        bool (*is_leaf)(struct mesh *, const struct link *);
    } events;

    int64_t due;
};

/* Stops all beacons. */
void heartbeat_clear(struct heartbeat *heartbeat);
/* Starts a run of quick beacons: on every link, or only on those with a neighbour. */
void heartbeat_restart(struct heartbeat *heartbeat, bool everywhere);
/* Sends one beacon after `delay` ms: on `link`, or if that is NULL on all with a neighbour. */
void heartbeat_trigger(struct heartbeat *heartbeat, struct link *link, uint32_t delay);
/* Wakes the links that have got their first neighbour. */
void heartbeat_follow(struct heartbeat *heartbeat);
void heartbeat_tick(struct heartbeat *heartbeat);

#endif
