/* The table of nodes that we hear, with the path to each and its window against replays. */
#ifndef MANET_RESPONDER_MESH_LINK_NEIGHBOURS_H
#define MANET_RESPONDER_MESH_LINK_NEIGHBOURS_H

#include "responder/mesh/base/tombstones.h"
#include "responder/mesh/link/packet.h"
#include "responder/mesh/link/quality.h"

/* The heartbeat of release 0.1.0, whose beacons do not state one. */
#define NEIGHBOUR_LEGACY_HEARTBEAT_MS 2800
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
    int64_t path_heard;
    struct path path;
    struct path other_path; /* the last other path that it used; its address may be empty */
    struct replay_window windows[2]; /* for its unicast, and for its messages to all */
    uint32_t broadcasts_when_met;    /* how many we had sent when we first heard it */

    struct quality quality;
    struct clock_offset clock;
    uint32_t heartbeat; /* as its parent or child, we hear from it at least so often */
    uint32_t patience;  /* after so long a silence we ping it, if it is watched */
    uint32_t rtt;
    uint8_t ipv4_run; /* how many of its broadcasts in a row have come on IPv4 */

    uint64_t challenge;    /* the secret part of our pings' nonce; 0 once it has been answered */
    int64_t answered_at;   /* when we last sent it a pong */
    int64_t ping_at;       /* CLOCK_NEVER between rounds of pings */
    int64_t rest_until;    /* no new round of pings, and no greeting, before this */
    int64_t greeted_until; /* we know of each other, though one of us keeps out of the directory */
    uint8_t pings;
    uint8_t failed_rounds;
    uint8_t greetings; /* that we have sent since it last pinged us */

    bool beacons : 1;   /* it takes part in the directory */
    bool confirmed : 1; /* it has answered a ping */
    bool one_way : 1;   /* it does not seem to hear us */
    bool watched : 1;   /* we depend on it, so it is pinged when it falls silent */
    bool needs_us : 1;  /* its beacon names us as its parent */
    bool checking : 1;  /* only a pong ends the pings; otherwise any message from it does */
    bool legacy : 1;    /* its beacons are those of release 0.1.0 */
    bool had_ipv6 : 1;
    bool ipv4_only : 1;
    bool by_unicast : 1; /* it sends us in unicast what is meant for all: it lists us as a peer */

    uint64_t extension[]; /* `extension_size` zeroed bytes for a higher layer */
};

/* A summary of the table. */
struct neighbourhood {
    uint32_t digest; /* of our ID and those of all neighbours that hear us */
    size_t unlisted_peers;
    size_t unconfirmed; /* these have yet to answer a ping, and are left out of the digest */
    bool has_ipv4_only;
    bool has_silent; /* a neighbour that keeps out of the directory has greeted us */
};

struct neighbours {
    struct context *context;
    const struct interfaces *interfaces;
    const struct tombstones *tombstones;
    size_t extension_size;
    struct {
        void (*path_changed)(struct mesh *, struct neighbour *);
        /* The neighbour is no longer confirmed, and may be about to be freed. */
        void (*lost)(struct mesh *, struct neighbour *);
    } events;

    struct queue all;
    struct queue past; /* what we measured of those that expired, in case they return */
    int64_t ping_due;  /* the earliest neighbour_ping_due() */
    bool ping_due_is_stale;
    int64_t sweep_at;     /* needs no timer: the first call after it sweeps */
    int64_t moving_until; /* a neighbour has lately faded away, so links may be new or dead */
    struct neighbourhood summary;
    bool summary_is_stale;
};

enum hearing {
    HEARD_FRESH = 1,      /* the packet is neither a replay nor a second copy */
    HEARD_NEEDS_PING = 2, /* the link is stalled, or the neighbour's usual path has fallen silent */
};

static inline size_t neighbours_count(const struct neighbours *neighbours)
{
    return neighbours->all.table.count;
}

static inline bool neighbours_crowded(const struct neighbours *neighbours)
{
    return neighbours_count(neighbours) > NEIGHBOURS_CROWD;
}

/* It lists us as a peer while we do not list it. */
static inline bool neighbour_seems_unlisted_peer(const struct neighbour *neighbour)
{
    return neighbour->by_unicast && !neighbour->path.routed;
}

/* Once confirmed, such a peer gets its own copy of each broadcast. */
static inline bool neighbour_is_unlisted_peer(const struct neighbour *neighbour)
{
    return neighbour->confirmed && neighbour_seems_unlisted_peer(neighbour);
}

static inline int64_t neighbour_ping_due(const struct neighbour *neighbour)
{
    if (neighbour->ping_at == CLOCK_NEVER && neighbour->watched)
        return neighbour->last_heard + neighbour->patience;
    return neighbour->ping_at;
}

/* Whether a parent or child should have been heard by now. */
static inline bool neighbour_is_silent(const struct neighbour *neighbour, int64_t now)
{
    return now - neighbour->last_heard >= neighbour->patience;
}

/* After so long without a beacon from it, one has been lost. */
static inline int64_t neighbour_overdue(const struct neighbour *neighbour)
{
    const int64_t interval = MAX_OF(neighbour->quality.interval, neighbour->heartbeat);
    return interval + interval / 8;
}

static inline struct link *neighbours_link(const struct neighbours *neighbours,
                                           const struct neighbour *neighbour)
{
    return interfaces_link_of(neighbours->interfaces, &neighbour->path);
}

/* The present round trip to the neighbour, and how long to wait for a reply before a retry. */
uint32_t neighbours_rtt(const struct neighbours *neighbours, const struct neighbour *neighbour);
uint32_t neighbours_timeout(const struct neighbours *neighbours, const struct neighbour *neighbour);
struct neighbour *neighbours_find(const struct neighbours *neighbours, uint64_t id);
/* The neighbour that was last heard from this address and interface. */
struct neighbour *neighbours_at(const struct neighbours *neighbours,
                                const struct endpoint *endpoint);
const struct neighbourhood *neighbours_summary(struct neighbours *neighbours);
/* Whether we ping all whom we hear, and this one has not answered. */
bool neighbours_await_pong(const struct neighbours *neighbours, const struct neighbour *neighbour);
/* The same in a keyed mesh, where all that we have heard from it could be a recording. */
bool neighbours_may_be_replay(const struct neighbours *neighbours,
                              const struct neighbour *neighbour);
/* Whether several neighbours that hear the group have this one address. */
bool neighbours_share_path(const struct neighbours *neighbours, const struct path *path);
/* The neighbour on this path if it lists us as a peer, and so may be behind routers. Else NULL. */
const struct neighbour *neighbours_remote_peer(const struct neighbours *neighbours,
                                               const struct path *path);

/* Sets packet->neighbour, adding it to the table if `add` is set. Returns bits of enum hearing. */
unsigned neighbours_hear(struct neighbours *neighbours, struct packet *packet, bool add);
/* Counts a multicast beacon for the link's quality. See quality_hear(). */
void neighbours_count_beacon(struct neighbours *neighbours, struct neighbour *neighbour,
                             const uint8_t *serial, uint32_t interval);
/* The neighbour has stated its heartbeat. */
void neighbours_set_heartbeat(struct neighbours *neighbours, struct neighbour *neighbour,
                              uint32_t heartbeat);
void neighbours_set_path(struct neighbours *neighbours, struct neighbour *neighbour,
                         const struct path *path);
void neighbours_set_one_way(struct neighbours *neighbours, struct neighbour *neighbour,
                            bool one_way);
void neighbours_set_watched(struct neighbours *neighbours, struct neighbour *neighbour,
                            bool watched);
void neighbours_remove(struct neighbours *neighbours, struct neighbour *neighbour);
/* Drops those that have long been silent, have said goodbye, or whose link is gone. */
void neighbours_sweep(struct neighbours *neighbours);
/* Empties the table, and raises no event. */
void neighbours_clear(struct neighbours *neighbours);

#endif
