#include "common/dns/service.h"

#include "common/dns/types.h"

bool service_is_protocol(const uint8_t *name)
{
    return name_starts_with(name, (const uint8_t *)"\4_tcp") ||
           name_starts_with(name, (const uint8_t *)"\4_udp");
}

uint16_t service_record_type(const uint8_t *name)
{
    const uint8_t *parent = name_parent(name);

    if (name_starts_with(parent, SERVICE_SUB) || name_starts_with(parent, SERVICE_DNS_SD))
        return DNS_TYPE_PTR;
    if (parent[0] == 0 || parent[1] != '_')
        return 0;
    return name[1] == '_' || service_is_protocol(name_parent(parent)) ? DNS_TYPE_SRV : 0;
}
