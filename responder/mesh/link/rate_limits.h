/* Token buckets that bound how much work one source can cause here and in the mesh behind us. */
#ifndef MANET_RESPONDER_MESH_LINK_RATE_LIMITS_H
#define MANET_RESPONDER_MESH_LINK_RATE_LIMITS_H

#include "responder/mesh/base/context.h"
#include "responder/mesh/base/queue.h"

enum rate {
    RATE_OWN,       /* queries that start here */
    RATE_ORIGIN,    /* queries relayed for one asker */
    RATE_RELAY,     /* queries relayed from one neighbour, whoever asked */
    RATE_CLIENTS,   /* queries relayed from all programs on machines that we do not know */
    RATE_STRANGERS, /* queries relayed from all nodes that we have only just heard */
    RATE_ANSWER,    /* answers to one source */
    RATE_CONTROL,   /* pongs and replies to fetches, for one source */
    RATE_NOTICE,
    RATE_COLLECT,
    RATE_COUNT,
};

struct bucket {
    int64_t at;
    int32_t spent; /* in thousandths of a token, so that all zero is a full bucket */
};

struct rate_limits {
    struct context *context;
    struct queue sources;
    struct bucket shared[RATE_COUNT]; /* for source 0, and for sources that find the table full */
};

/* Takes one token. A refusal is counted, and a source that keeps on asking stays refused. */
bool rate_limits_take(struct rate_limits *limits, enum rate rate, uint64_t source);
/* Takes one of our own tokens, if more than `reserve` are left. A refusal costs nothing. */
bool rate_limits_take_own(struct rate_limits *limits, uint32_t reserve);
/* Gives most of a token back, because a query that finds its name is seldom part of a flood. */
void rate_limits_refund(struct rate_limits *limits, enum rate rate, uint64_t source);

#endif
