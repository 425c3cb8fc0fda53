/*
 * Asks another server (the local manetd, or the next gateway) and caches nothing. Each inquiry has
 * a socket and an ID of its own, and moves to TCP if the response is truncated.
 */
#ifndef MANET_GATEWAY_SERVER_UPSTREAM_H
#define MANET_GATEWAY_SERVER_UPSTREAM_H

#include "common/random.h"
#include "gateway/authority.h"

enum {
    UPSTREAM_MOST = 1024, /* of queries, and as many SETAALs besides */
    UPSTREAM_MOST_A_SOURCE = 256,
    UPSTREAM_PATIENCE_MS = 2700,
};

struct event_base;
struct upstream;

/* NULL if memory is short. */
struct upstream *upstream_new(struct event_base *base, struct random *random);
/* Ends every inquiry. */
void upstream_free(struct upstream *upstream);
/* The sink gets responses that parse, which may hold an OPT; SERVFAIL if none comes in time. */
void upstream_ask(struct upstream *upstream, const struct endpoint *server,
                  const struct inquiry *inquiry, struct answer_sink sink);

#endif
