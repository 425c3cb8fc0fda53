/* The SOA of a domain that has no zone file: a mesh, or a group of the overlay. */
#ifndef MANET_GATEWAY_SUPPORT_SOA_H
#define MANET_GATEWAY_SUPPORT_SOA_H

#include "common/dns/name.h"
#include "common/dns/rdata.h"
#include "common/macros.h"

/* A node or a site may appear at any moment, so its absence must not be cached for long. */
#define SOA_NEGATIVE_TTL 5

/* Writes the record's data and returns its size. The mailbox is the one of RFC 6303. */
static inline uint16_t soa_synthesize(uint8_t rdata[RDATA_EXPANDED_SIZE], const uint8_t *server)
{
    static const uint32_t numbers[] = {1, 3600, 600, 86400, SOA_NEGATIVE_TTL};
    struct writer writer = writer_of(rdata, RDATA_EXPANDED_SIZE);
    name_write(&writer, server);
    name_write(&writer, (const uint8_t *)"\6nobody\7invalid");
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        writer_u32(&writer, numbers[i]);
    return (uint16_t)writer.at;
}

#endif
