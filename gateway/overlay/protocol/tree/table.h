/* The route table: the other servers that one server knows. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_TABLE_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_TABLE_H

#include "gateway/overlay/protocol/wire/entity.h"

enum peer_state {
    PEER_UNCONFIRMED, /* it has not answered us yet; a bootstrap server has no positions until it
                         does */
    PEER_LIVE,
    PEER_UNREACHABLE,
};

/* A join that we sent to a peer. */
struct probe {
    uint64_t nonce;
    int64_t started_at;
    int64_t due;
    uint32_t search; /* the last search that asked this peer */
    uint8_t flags;   /* enum envelope_flag */
    uint8_t tries_left;
    bool active;
    bool awaited; /* we take no step in the tree until it has ended */
    bool again;   /* the peer changed meanwhile, so the reply may be out of date */
};

struct peer {
    struct overlay_server server;
    enum route_type type;
    enum peer_state state;
    bool suspect;      /* it missed a receipt, and a probe will tell */
    bool introduced;   /* another server named it, so we keep it even if it never answers */
    bool partial_view; /* its last confirmation had ENVELOPE_PARTIAL_VIEW */
    bool reported;     /* OVERLAY_LOST has been reported for it */
    int64_t expires_at;
    int64_t used_at;
    int64_t unreachable_at;
    struct probe probe;
};

/* A copy of what scans of the table compare, so that they read one small array. */
struct peer_tag {
    uint64_t id;
    uint64_t filter; /* the domain_filter() of all its positions */
};

struct route_table {
    struct peer **peers; /* the TREE routes first */
    size_t count;
    size_t tree_count;
    size_t capacity;
    struct peer_tag *tags; /* in the order of `peers` */
};

void table_clear(struct route_table *table);
struct peer *table_find(const struct route_table *table, uint64_t id);
/* Adds a CACHE route in PEER_UNCONFIRMED, with no positions. NULL if memory is short. */
struct peer *table_add(struct route_table *table, const struct endpoint *endpoint);
/* These two move peers within `peers`, but never one from before the given one. */
void table_remove(struct route_table *table, struct peer *peer);
void table_demote(struct route_table *table, struct peer *peer);
/* Makes the peer a TREE route, by swapping it with the first CACHE route. */
void table_promote(struct route_table *table, struct peer *peer);
/* Drops the least recently used CACHE routes, down to `size`. Those being probed stay. */
void table_trim(struct route_table *table, size_t size);
/* Copies the positions and TTL. If memory is short, returns false and changes nothing. */
bool table_describe(struct route_table *table, struct peer *peer,
                    const struct overlay_server *server);

/* The peer's type and for how long it has been unreachable, as entities carry them. */
struct entity_details peer_details(const struct peer *peer, int64_t now);
/* Whole seconds until its route expires. */
uint32_t peer_ttl_left(const struct peer *peer, int64_t now);

#endif
