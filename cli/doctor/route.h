/* Asks the kernel how it would reach an address. No packet is sent. */
#ifndef MANET_CLI_DOCTOR_ROUTE_H
#define MANET_CLI_DOCTOR_ROUTE_H

#include "common/address.h"

enum route_kind {
    ROUTE_UNKNOWN, /* the kernel could not be asked */
    ROUTE_NONE,
    ROUTE_DEFAULT,
    ROUTE_SPECIFIC,
};

struct route {
    enum route_kind kind;
    uint32_t ifindex;
};

struct route route_find(const struct address *address);

#endif
