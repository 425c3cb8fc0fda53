/* Our own place in the tree: climbing, stepping down, heartbeats and repair. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_TREE_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_TREE_H

#include "gateway/overlay/protocol/tree/join.h"

/*
 * A server that climbs into a dead gateway's place may know only some members of the groups above.
 * Until it has caught up, it must not deny names on behalf of those groups.
 */
struct partial_view {
    uint8_t layer;      /* of the group that lost its gateway; 0 if our view is complete */
    uint8_t heartbeats; /* for how many we have been in touch with the groups above */
    int64_t since;
};

/* The owner fills in the first group of members, and then calls overlay_tree_configure(). */
struct overlay_tree {
    const struct overlay_config *config;
    struct peers *peers;
    struct join *join;
    struct random *random;
    struct overlay_listener listener;

    struct overlay_server self; /* The other modules read it, and only this one changes it. */
    bool needs_review;          /* Something has changed that may affect our layers. */
    bool joining;
    bool searched;            /* We have searched since a TREE route last became unreachable. */
    uint32_t search_pause_ms; /* 0 until the first search has started */
    uint32_t heartbeats;
    int64_t search_due;
    int64_t heartbeat_due;
    struct partial_view views[OVERLAY_MOST_DOMAINS]; /* one for each position */
    struct position positions[OVERLAY_MOST_DOMAINS];
};

/* Takes a position for each configured domain. A domain that we already had keeps its layer. */
void overlay_tree_configure(struct overlay_tree *tree, int64_t now);
/* Takes the layers that we had before a restart. */
void overlay_tree_restore(struct overlay_tree *tree, const struct overlay_server *stored);

/* These two take the events of the peers. */
void overlay_tree_peers_changed(struct overlay_tree *tree);
void overlay_tree_peer_unreachable(struct overlay_tree *tree);

/* Climbs or steps down if something has changed and no probe is awaited, then trims the cache. */
void overlay_tree_review(struct overlay_tree *tree, int64_t now);
int64_t overlay_tree_deadline(const struct overlay_tree *tree);
/* Runs the search and the heartbeat if they are due, and then the review. */
void overlay_tree_tick(struct overlay_tree *tree, int64_t now);

bool overlay_tree_has_partial_view(const struct overlay_tree *tree);
/* Whether this position is in the group of this layer, and knows it well enough to deny a name. */
bool overlay_tree_knows_group(const struct overlay_tree *tree, size_t position, unsigned layer);
/* Whether we have lost touch with all other servers, or with the groups above ours. */
bool overlay_tree_cut_off(const struct overlay_tree *tree);

#endif
