/* Zone transfers (RFC 5936). IXFR gets the whole zone too, as RFC 1995 allows. */
#ifndef MANET_GATEWAY_SERVER_TRANSFER_H
#define MANET_GATEWAY_SERVER_TRANSFER_H

#include "gateway/server/ticket.h"

/* Returns the size of a reply in `buffer`, or 0 if it has sent the zone itself. */
size_t transfer_serve(const struct ticket *ticket, const struct message *request, uint8_t *buffer,
                      size_t capacity);

#endif
