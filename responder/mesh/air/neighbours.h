/*
 * The nodes that we hear. A ping with a fresh nonce confirms one: it shows that the link works both
 * ways and, with a key, that its counters are live (after RFC 8967).
 */
#ifndef MANET_RESPONDER_MESH_AIR_NEIGHBOURS_H
#define MANET_RESPONDER_MESH_AIR_NEIGHBOURS_H

#include "responder/mesh/air/receive.h"
#include "responder/mesh/directory/advert.h"
#include "responder/mesh/util/queue.h"

/* One beacon is overdue. */
#define NEIGHBOUR_SUSPECT_MS 3200
/* With more neighbours than this, only the tree's are pinged, and none are listed in queries. */
#define NEIGHBOURS_CROWD 32

/* Which counters have been seen: the highest, and one bit for each of the 64 below it. */
struct replay_window {
    uint32_t highest;
    uint64_t seen;
};

struct neighbour {
    struct queue_entry entry;
    uint64_t id;
    int64_t first_heard;
    int64_t last_heard;
    int64_t ipv6_heard;
    int64_t way_heard;
    struct way way;
    struct way other_way; /* the last other one that it came by; its address may be empty */
    struct replay_window windows[2];
    uint32_t broadcasts_when_met; /* ours */

    uint32_t advert_counter;
    struct advert advert;
    struct mirror *subtree; /* set while it is our child */

    uint64_t nonce;
    int64_t ping_at;       /* CLOCK_NEVER between rounds */
    int64_t rest_until;    /* no new round for a deaf one before this */
    int64_t greeted_until; /* we know of each other, though one of us keeps out of the directory */
    uint8_t pings;
    uint8_t failed_rounds;
    uint8_t greetings; /* ours that no ping has followed yet */

    bool active : 1; /* it sends beacons */
    bool confirmed : 1;
    bool deaf : 1;
    bool doubted : 1; /* only a pong ends the pings; else anything from it does */
    bool ipv4_only : 1;
    bool by_unicast : 1; /* it sends us in unicast what is meant for all: it lists us as a peer */
};

struct survey {
    uint32_t digest; /* of us and all whom we hear, less the deaf */
    uint32_t links_used;
    uint32_t links_ipv4; /* one bit for each of air.links */
    size_t callers;
    size_t unsure; /* neighbours that have yet to answer a ping, and so are not in the digest */
    bool silent;   /* a neighbour that keeps out of the directory has greeted us */
};

struct neighbours {
    struct queue all;
    int64_t due;
    bool due_is_stale;
    int64_t sweep_at;     /* no timer: the first call after it sweeps */
    int64_t moving_until; /* a neighbour has lately faded away, so links may be new or dead */
    struct survey survey;
    bool survey_is_stale;
};

static inline size_t neighbours_count(const struct neighbours *neighbours)
{
    return neighbours->all.table.count;
}

/* It has us as a peer while we do not have it, so it needs its own copy of each broadcast. */
static inline bool neighbour_is_caller(const struct neighbour *neighbour)
{
    return neighbour->by_unicast && neighbour->confirmed && !neighbour->way.routed;
}

/* Whether we ping all whom we hear, and this one has not answered. */
bool neighbour_is_unsure(const struct mesh *mesh, const struct neighbour *neighbour);
/* The same in a keyed mesh, where all that we have heard of it could be a recording. */
bool neighbour_is_unproven(const struct mesh *mesh, const struct neighbour *neighbour);
struct neighbour *neighbours_find(const struct mesh *mesh, uint64_t id);
struct neighbour *neighbours_at(const struct mesh *mesh, const struct endpoint *endpoint);
const struct survey *neighbours_survey(struct mesh *mesh);
/* Sets packet->neighbour, adding it if `add`. False for a replay or a second copy. */
bool neighbours_hear(struct mesh *mesh, struct packet *packet, bool add);
void neighbours_remove(struct mesh *mesh, struct neighbour *neighbour);
/* Drops those that have long been silent, or whose link is gone. */
void neighbours_sweep(struct mesh *mesh);
void neighbours_clear(struct mesh *mesh);
void neighbour_take_way(struct mesh *mesh, struct neighbour *neighbour, const struct way *way);
void neighbour_set_deaf(struct mesh *mesh, struct neighbour *neighbour, bool deaf);
/* Whether several neighbours that hear the group have this one address. */
bool neighbours_share_way(const struct mesh *mesh, const struct way *way);

/* Pings, in ping.c. */

/* Pings the neighbour until it answers or counts as deaf. */
void neighbour_doubt(struct mesh *mesh, struct neighbour *neighbour);
/* The same, unless it is confirmed, or deaf and resting. */
void neighbour_confirm(struct mesh *mesh, struct neighbour *neighbour);
/* With the directory off: answers a beacon, so that its sender relays for us. */
void neighbour_greet(struct mesh *mesh, struct neighbour *neighbour);
/* When the neighbour next needs a ping. */
int64_t neighbour_due(const struct mesh *mesh, const struct neighbour *neighbour);
void neighbours_schedule(struct mesh *mesh);
void neighbours_tick(struct mesh *mesh);
void neighbours_receive_ping(struct mesh *mesh, struct packet *packet);
void neighbours_receive_pong(struct mesh *mesh, struct packet *packet);
void neighbours_receive_greeting(struct mesh *mesh, struct packet *packet);

#endif
