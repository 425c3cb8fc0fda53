/* A device: a machine that runs no daemon, such as a camera or a printer. A node speaks for it. */
#ifndef MANET_COMMON_DEVICE_H
#define MANET_COMMON_DEVICE_H

#include "common/address.h"
#include "common/dns/name.h"

#define DEVICE_MOST_ADDRESSES 8

struct device {
    uint8_t label[NAME_LABEL_SIZE + 2]; /* a name of one label, in lower case */
    bool is_alias; /* reverse lookups prefer another device that has its addresses */
    struct address addresses[DEVICE_MOST_ADDRESSES];
    size_t address_count;
    /*
     * A hash of its MAC or DHCP client ID that is the same on every node, or 0 if it has no lease.
     * It tells a device that has moved from another one of the same name.
     */
    uint64_t identity;
    /* When its lease ends, in seconds since 1970, or 0. A change shows that it is still here. */
    int64_t expires;
};

#endif
