/* The position of the names in each record type's data, and the format of SRV data. */
#ifndef MANET_COMMON_DNS_RDATA_H
#define MANET_COMMON_DNS_RDATA_H

#include "common/dns/name.h"

/* The largest size of uncompressed data that holds names, which is an SOA's. */
#define RDATA_EXPANDED_SIZE (2 * NAME_SIZE + 20)
#define SRV_RDATA_SIZE (6 + NAME_SIZE)

/* `before` bytes, then `names` names, then `after` bytes. All zero for opaque data. */
struct rdata_layout {
    uint8_t before;
    uint8_t names;
    uint8_t after;
    bool compressible; /* RFC 3597, section 4 */
};

struct srv {
    uint16_t priority;
    uint16_t weight;
    uint16_t port;
    const uint8_t *target;
};

struct rdata_layout rdata_layout(uint16_t type);

/* Reads uncompressed data. `target` then points into it. */
bool srv_decode(struct srv *srv, const uint8_t *rdata, size_t size);
uint16_t srv_encode(const struct srv *srv, uint8_t rdata[SRV_RDATA_SIZE]);

#endif
