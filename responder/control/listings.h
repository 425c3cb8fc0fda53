/* The commands `who` and `watch`, and the walk over all nodes that `services` shares. */
#ifndef MANET_RESPONDER_CONTROL_LISTINGS_H
#define MANET_RESPONDER_CONTROL_LISTINGS_H

#include "responder/control/host.h"

struct listings {
    const struct control_host *host;
    int64_t collected_at;
};

/* One `who` or `services` under way. */
struct listing {
    const struct control_host *host;
    struct control_session *session;
    void (*list)(const struct listing *listing, const struct mesh_node *node);
    uint8_t service[NAME_SIZE]; /* what `services` lists; the root for all */
    uint64_t *nodes;            /* those still to be listed; NULL until the listing starts */
    size_t node_count;
};

/* Calls `list` for each node, in parts, and then finishes the session. */
void listing_start(const struct listings *listings, struct control_session *session,
                   const json_t *request, const uint8_t *service,
                   void (*list)(const struct listing *, const struct mesh_node *));

void listings_add_commands(struct listings *listings, const struct control_host *host);
/* Tells each `watch`, within `delay_ms`, that the directory has changed. */
void listings_updated(const struct listings *listings, int64_t delay_ms);
/* Starts the listings that wait for a collection. */
void listings_collected(struct listings *listings);

#endif
