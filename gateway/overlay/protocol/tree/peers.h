/*
 * What we know about other servers, and the probes that check it. A probe is a join that is
 * repeated until the peer confirms it.
 *
 * Only a response that repeats a nonce of ours makes a peer live or changes its positions. Any
 * other packet may be a replay or out of date, so at most it makes us probe. This is why the
 * servers need no shared clock.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_PEERS_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_PEERS_H

#include "common/random.h"
#include "gateway/overlay/protocol/tree/table.h"
#include "gateway/overlay/protocol/wire/transport.h"

/* The owner fills in the first group of members, and sets `due` to INT64_MAX. */
struct peers {
    const struct overlay_config *config;
    const struct overlay_server *self;
    struct overlay_transport *transport;
    struct random *random;
    struct overlay_listener listener;
    /* Called with the listener's context when a TREE route changes or an awaited probe ends. */
    void (*changed)(void *context);

    struct route_table table;
    size_t awaited;        /* how many probes must end before we move in the tree */
    int64_t due;           /* when peers_tick() has work to do */
    uint64_t revisions[2]; /* for each enum route_type, how often its routes have changed */
    uint64_t over_limit;   /* how many servers did not fit into the table */
};

/*
 * Adds a server that is not in the table yet, as PEER_UNCONFIRMED. Returns NULL if the table is
 * full, if the server is ourselves, or if no key is approved for its domains.
 */
struct peer *peers_add(struct peers *peers, const struct overlay_server *server, int64_t now);
/* Like peers_add(), but in the state that another server or a stored table reports. */
struct peer *peers_adopt(struct peers *peers, const struct overlay_server *server,
                         uint32_t unreachable_s, int64_t now);
/* Adds or updates the sender of a fresh response, and makes it live. Fails like peers_add(). */
struct peer *peers_confirm(struct peers *peers, const struct overlay_server *sender, int64_t now);
void peers_remove(struct peers *peers, struct peer *peer);
/* Removes the servers that a new configuration no longer approves. */
void peers_remove_unapproved(struct peers *peers);
/* Sorts the routes into TREE and CACHE after we have moved, and tells old and new neighbours. */
void peers_announce(struct peers *peers, int64_t now);

/* Sends joins with these envelope flags until the peer confirms one or counts as unreachable. */
void peers_probe(struct peers *peers, struct peer *peer, uint8_t flags, bool awaited, int64_t now);
void peers_end_probe(struct peers *peers, struct peer *peer);
/* Repeats the probes that are due, and gives up on those with no try left. */
void peers_tick(struct peers *peers, int64_t now);

/*
 * A digest of the reachable TREE routes that `other` needs too. Two servers compute the same digest
 * for each other when their tables agree.
 */
uint64_t peers_digest(const struct peers *peers, const struct overlay_server *other);
/* Whether `viewer` needs `peer` for a branch or a domain that no live server can serve instead. */
bool peers_irreplaceable(const struct peers *peers, const struct peer *peer,
                         const struct overlay_server *viewer);

#endif
