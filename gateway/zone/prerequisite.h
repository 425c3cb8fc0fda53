/* The prerequisites of an UPDATE (RFC 2136, section 3.2). */
#ifndef MANET_GATEWAY_ZONE_PREREQUISITE_H
#define MANET_GATEWAY_ZONE_PREREQUISITE_H

#include "gateway/zone/zone.h"

/* NOERROR if all hold, else the rcode to answer with. */
uint16_t prerequisites_check(const struct zone *zone, const struct message *update);

#endif
