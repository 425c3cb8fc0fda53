/* The kernel's interfaces and addresses, over netlink. Functions return false with errno set. */
#ifndef MANET_RESPONDER_HOST_INVENTORY_H
#define MANET_RESPONDER_HOST_INVENTORY_H

#include <net/if.h>

#include "common/address.h"

struct interface {
    uint32_t index;
    char name[IF_NAMESIZE];
    uint64_t eui64; /* 0 if it has no MAC */
    bool running;
    bool loopback;
    bool multicast;
    bool enslaved; /* a port of a bridge or the like, whose packets arrive on the master */
};

struct interface_address {
    uint32_t index;
    struct address address;
    struct prefix on_link;
    bool tentative;   /* not yet usable */
    bool short_lived; /* temporary or deprecated */
};

struct inventory {
    struct interface *interfaces;
    size_t interface_count;
    struct interface_address *addresses;
    size_t address_count;
};

/* Replaces the inventory's content, or on failure leaves it. It starts out zeroed. */
bool inventory_read(struct inventory *inventory);
void inventory_free(struct inventory *inventory);

/* Each returns NULL if there is none. */
const struct interface *inventory_interface(const struct inventory *inventory, uint32_t index);
const struct interface_address *inventory_address(const struct inventory *inventory,
                                                  const struct address *address);

/* Whether the address is ours, or within the prefix of one of ours. */
bool inventory_on_link(const struct inventory *inventory, const struct address *address);

/* Configures a host address (/128 or /32) in the kernel, or takes it off. */
bool inventory_change_address(uint32_t index, const struct address *address, bool add);

#endif
