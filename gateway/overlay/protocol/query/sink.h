/* How a lookup hands its result to whoever started it. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_SINK_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_QUERY_SINK_H

#include "gateway/overlay/protocol/wire/entity.h"

/* One step of a traced lookup. */
struct overlay_hop {
    unsigned attempt;
    unsigned number; /* 0 is the first server */
    const struct overlay_server *server;
    enum route_type route; /* by which the query was sent to it */
    bool silent;           /* it sent no receipt */
};

/*
 * `deliver` takes the result as a plain DNS response, and is usually called once, with `last` set.
 * For a SETAAL that has to wait it is called twice: first with ALNOERR, and last with the ALNOTIF,
 * or with NULL when the wait is over. If `trace` is set, each server on the path reports to it.
 */
struct overlay_sink {
    void (*deliver)(void *context, const uint8_t *message, size_t size, bool last);
    void (*trace)(void *context, const struct overlay_hop *hop);
    void *context;
};

#endif
