/*
 * A DUR (dynamic update request) shows one owner of a name the answer of another. It is sent from
 * wherever two such answers meet, and makes each owner verify its claim.
 */
#ifndef MANET_RESPONDER_MESH_CONFLICT_DUR_H
#define MANET_RESPONDER_MESH_CONFLICT_DUR_H

#include "responder/mesh/conflict/probes.h"
#include "responder/mesh/conflict/proxy.h"

struct dur {
    struct context *context;
    struct sender *sender;
    struct pending *pending;
    struct probes *probes;
    struct proxy *proxy;
};

/* Compares an answer with the earlier ones, and sends DURs. True if it is not the first. */
bool dur_compare(struct dur *dur, struct pending_query *entry, const struct reply *reply,
                 const struct answerer *answerer);
/* Takes a DUR, or any answer that we did not ask for. */
void dur_receive(struct dur *dur, struct packet *packet);

#endif
