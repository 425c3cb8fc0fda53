/*
 * Zone transfers (RFC 5936). IXFR gets the whole zone too, as RFC 1995 allows.
 *
 * A transfer goes out one message at a time, between the queries and as fast as the client reads.
 * It shows the zone as it was at the start: a name that is about to change is sent first.
 */
#ifndef MANET_GATEWAY_SERVER_TRANSFER_H
#define MANET_GATEWAY_SERVER_TRANSFER_H

#include "gateway/server/catalog.h"
#include "gateway/server/ticket.h"

/* The running transfers. Set `base`, and leave the rest zero. */
struct transfers {
    struct event_base *base;
    struct transfer *first;
    size_t count;
};

/* Returns the size of a reply in `buffer`, or 0 if a transfer has begun. */
size_t transfers_serve(struct transfers *transfers, const struct catalog *catalog,
                       const struct ticket *ticket, const struct message *request, uint8_t *buffer,
                       size_t capacity);
/* Breaks them all off. */
void transfers_stop(struct transfers *transfers);

#endif
