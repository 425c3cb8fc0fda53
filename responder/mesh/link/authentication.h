/* Checks each packet's TSIG signature, and remembers the senders that failed, for `status`. */
#ifndef MANET_RESPONDER_MESH_LINK_AUTHENTICATION_H
#define MANET_RESPONDER_MESH_LINK_AUTHENTICATION_H

#include "responder/mesh/link/packet.h"

#define MOST_STRANGERS 8

struct authentication {
    struct context *context;
    struct mesh_stranger strangers[MOST_STRANGERS];
    size_t stranger_count;
};

/* For an answer, `request` is the MAC of our query, or NULL if we sent no such query. */
bool authentication_check(struct authentication *authentication, struct packet *packet,
                          const struct tsig_mac *request);
/* Takes an address off the list of strangers, since a neighbour there has the right key. */
void authentication_accept(struct authentication *authentication, const struct address *address);
void authentication_each_stranger(const struct authentication *authentication,
                                  void (*visit)(void *, const struct mesh_stranger *), void *token);

#endif
