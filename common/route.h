/* Asks the kernel how it would reach an address, as `ip route get` does. No packet is sent. */
#ifndef MANET_COMMON_ROUTE_H
#define MANET_COMMON_ROUTE_H

#include "common/address.h"

enum route_kind {
    ROUTE_UNKNOWN, /* the kernel could not be asked */
    ROUTE_NONE,
    ROUTE_LOCAL,   /* the address is one of this machine's */
    ROUTE_DEFAULT, /* also the halves of one that VPNs install, and 2000::/3 */
    ROUTE_ON_LINK, /* a prefix with no gateway */
    ROUTE_PREFIX,  /* a prefix behind a gateway */
    ROUTE_HOST,    /* for this address alone */
};

struct route {
    enum route_kind kind;
    uint32_t ifindex;
    struct address gateway; /* of size 0 if there is none */
};

/* Of a route with several next hops, it gives the first. */
struct route route_find(const struct address *address);

#endif
