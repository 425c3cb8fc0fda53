/*
 * Pings find out whether a neighbour is still there and hears us. A pong that repeats a fresh nonce
 * confirms it: the link works both ways and, with a key, its counters are live (after RFC 8967).
 * The nonce also holds the time, so even a late pong counts, and gives the round trip.
 */
#ifndef MANET_RESPONDER_MESH_LINK_REACHABILITY_H
#define MANET_RESPONDER_MESH_LINK_REACHABILITY_H

#include "responder/mesh/link/rate_limits.h"
#include "responder/mesh/link/sender.h"

struct reachability {
    struct context *context;
    struct neighbours *neighbours;
    struct sender *sender;
    struct rate_limits *limits;
    struct {
        /* A node in the directory ends its pongs with a beacon. These write and read it. */
        void (*write_beacon)(struct mesh *, const struct link *, struct writer *);
        void (*read_beacon)(struct mesh *, struct neighbour *, struct reader *, uint32_t counter);
        /* A watched neighbour has let some pings go unanswered. */
        void (*doubtful)(struct mesh *, const struct neighbour *);
    } events;

    int64_t spare_paid_at;
};

/* After so many unanswered pings, a neighbour is doubtful. */
#define REACHABILITY_DOUBT_PINGS 3

/* Pings the neighbour until it answers, or its link counts as one-way. */
void reachability_check(struct reachability *reachability, struct neighbour *neighbour);
/* The same, unless it is confirmed already, or has lately failed a check. */
void reachability_confirm(struct reachability *reachability, struct neighbour *neighbour);
/* The same for a neighbour that we do not need now, if the link has airtime to spare. */
void reachability_confirm_spare(struct reachability *reachability, struct neighbour *neighbour);
/* Sends a greeting, which asks the neighbour to ping us. For a node with the directory off. */
void reachability_greet(struct reachability *reachability, struct neighbour *neighbour);

/* Brings the neighbours' `ping_due` up to date. */
void reachability_schedule(struct reachability *reachability);
void reachability_tick(struct reachability *reachability);
void reachability_receive_ping(struct reachability *reachability, struct packet *packet);
void reachability_receive_pong(struct reachability *reachability, struct packet *packet);

#endif
