/*
 * Verifies our claims. A probe is a query that a rival answers with its precedence and age.
 *
 * Whatever raises a doubt (the directory, a DUR, another node's probe) only starts a round of
 * probes. We give up a claim only for a rival that answers one, and wins by the rule in probes.c.
 * Each side decides only on its own loss.
 */
#ifndef MANET_RESPONDER_MESH_CONFLICT_PROBES_H
#define MANET_RESPONDER_MESH_CONFLICT_PROBES_H

#include "responder/mesh/conflict/claims.h"
#include "responder/mesh/query/invalidation.h"
#include "responder/mesh/query/relay.h"

struct probes {
    struct context *context;
    const struct interfaces *interfaces;
    struct rate_limits *limits;
    const struct zone *zone;
    const struct members *members;
    struct invalidation *invalidation;
    struct relay *relay;
    struct claims *claims;

    uint64_t last_tree; /* with the directory off: the leader whose tree we last met */
    int64_t met_at;
};

void probes_tick(struct probes *probes);
/* There may be new nodes to ask. */
void probes_wake(struct probes *probes);
/* With the directory off: a tree has come into range, and its directory will not list our names. */
void probes_meet_tree(struct probes *probes, uint64_t leader);
/* The directory has changed for the name with this key. */
void probes_touch(struct probes *probes, uint64_t key);
/* Somebody else seems to have the name. */
void probes_suspect(struct probes *probes, const uint8_t *name);
/* These two hint that a name which we lost may be free again. */
void probes_hear_unanswered(struct probes *probes, const uint8_t *name);
void probes_rival_changed(struct probes *probes, uint64_t id);
/* Fills in our precedence and age. False if we do not claim the name. */
bool probes_answer(struct probes *probes, const uint8_t *name, const struct option_query *probe,
                   struct reply *reply);
void probes_hear_rival(struct probes *probes, const uint8_t *name, const struct reply *reply,
                       int64_t asked_at);

#endif
