/* Answers a question from one zone (RFC 1034, section 4.3.2; RFC 2308, 4592 and 6672). */
#ifndef MANET_GATEWAY_ZONE_LOOKUP_H
#define MANET_GATEWAY_ZONE_LOOKUP_H

#include "common/dns/builder.h"
#include "gateway/zone/zone.h"

enum lookup_outcome {
    LOOKUP_FOUND,     /* records of the type; for ANY, an address among them */
    LOOKUP_NO_DATA,   /* the name, or what it is an alias of, has none */
    LOOKUP_NO_NAME,   /* the name, or what it is an alias of, does not exist */
    LOOKUP_ELSEWHERE, /* a referral, or an alias that leads out of the zone or nowhere */
};

struct lookup {
    const struct zone *zone;
    int64_t now;
    /* Names that the zone lacks may exist all the same, so an alias of one is no NXDOMAIN. */
    bool partial;
};

/*
 * Adds the records, rcode, AA and TC to a reply that holds its question. The name must lie in the
 * zone. A set of records is given whole or not at all.
 */
enum lookup_outcome lookup_answer(const struct lookup *lookup, const struct question *question,
                                  struct builder *reply);
/* Adds the SOA of a negative answer, with a TTL of at most `most_ttl`. */
void lookup_add_soa(const struct zone *zone, uint32_t most_ttl, struct builder *reply);

#endif
