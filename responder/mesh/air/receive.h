/* The gate: where a datagram came from, its signature and its freshness, then its handler. */
#ifndef MANET_RESPONDER_MESH_AIR_RECEIVE_H
#define MANET_RESPONDER_MESH_AIR_RECEIVE_H

#include "responder/mesh/air/send.h"

#define MOST_STRANGERS 8

/* A datagram that has passed the gate. */
struct packet {
    struct message message;
    struct mesh_option option; /* all zero in a stock DNS message */
    struct way way;
    uint64_t source; /* stands for the sender's address in budgets */
    bool to_group;
    bool local;                  /* from a program on this node */
    struct neighbour *neighbour; /* NULL for a client, and past a limit */
    struct tsig_check signature;
};

struct stranger_log {
    struct mesh_stranger entries[MOST_STRANGERS];
    size_t count;
};

void receive_datagram(struct mesh *mesh, const struct endpoint *from, bool to_group,
                      const uint8_t *data, size_t size);
/* Whether a handler read the whole of a body; counts it as malformed if not. */
bool receive_whole(struct mesh *mesh, const struct reader *body);

#endif
