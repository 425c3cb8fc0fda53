/* Token buckets that bound what one source can make this node, and the mesh behind it, do. */
#ifndef MANET_RESPONDER_MESH_AIR_BUDGET_H
#define MANET_RESPONDER_MESH_AIR_BUDGET_H

#include "responder/mesh/util/queue.h"

struct mesh;

enum budget_kind {
    BUDGET_OWN,       /* queries that start here */
    BUDGET_ORIGIN,    /* queries relayed for one asker */
    BUDGET_RELAY,     /* queries relayed from one neighbour, whoever asked */
    BUDGET_CLIENTS,   /* queries relayed from all programs on machines that we do not know */
    BUDGET_STRANGERS, /* queries relayed from all nodes that are no settled neighbours */
    BUDGET_ANSWER,    /* answers to one source */
    BUDGET_CONTROL,   /* pongs and replies to fetches, for one source */
    BUDGET_NOTICE,
    BUDGET_COLLECT,
    BUDGET_KIND_COUNT,
};

struct bucket {
    int64_t at;
    int32_t spent; /* in thousandths of a token, so that all zero is a full bucket */
};

struct budgets {
    struct queue sources;
    struct bucket shared[BUDGET_KIND_COUNT]; /* for source 0, and those that find no room */
};

/* Takes one token. A refusal is counted, and a source that keeps on asking stays refused. */
bool budget_take(struct mesh *mesh, enum budget_kind kind, uint64_t source);
/* Takes one of our own tokens if more than `reserve` are left. Asking costs nothing. */
bool budget_take_own(struct mesh *mesh, uint32_t reserve);
/* Gives most of a token back: a query that finds its name is seldom part of a flood. */
void budget_refund(struct mesh *mesh, enum budget_kind kind, uint64_t source);

#endif
