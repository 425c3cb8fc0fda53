#include "common/dns/rdata.h"

#include "common/dns/types.h"

struct rdata_layout rdata_layout(uint16_t type)
{
    switch (type) {
    case DNS_TYPE_NS:
    case DNS_TYPE_CNAME:
    case DNS_TYPE_PTR:
        return (struct rdata_layout){.names = 1, .compressible = true};
    case DNS_TYPE_SOA:
        return (struct rdata_layout){.names = 2, .after = 20, .compressible = true};
    case DNS_TYPE_MX:
        return (struct rdata_layout){.before = 2, .names = 1, .compressible = true};
    case DNS_TYPE_SRV:
        return (struct rdata_layout){.before = 6, .names = 1};
    case DNS_TYPE_DNAME:
        return (struct rdata_layout){.names = 1};
    default:
        return (struct rdata_layout){0};
    }
}

bool srv_decode(struct srv *srv, const uint8_t *rdata, size_t size)
{
    struct reader reader = reader_of(rdata, size);
    srv->priority = reader_u16(&reader);
    srv->weight = reader_u16(&reader);
    srv->port = reader_u16(&reader);
    srv->target = name_take(&reader);
    return !reader.failed && reader_left(&reader) == 0;
}

uint16_t srv_encode(const struct srv *srv, uint8_t rdata[SRV_RDATA_SIZE])
{
    struct writer writer = writer_of(rdata, SRV_RDATA_SIZE);
    writer_u16(&writer, srv->priority);
    writer_u16(&writer, srv->weight);
    writer_u16(&writer, srv->port);
    name_write(&writer, srv->target);
    return (uint16_t)writer.at;
}
