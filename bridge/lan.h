/*
 * One LAN as avahi-daemon sees it. The bridge works in passes, and each pass looks up all the
 * records that it needs. Avahi keeps them current until a pass no longer asks for them.
 */
#ifndef MANET_BRIDGE_LAN_H
#define MANET_BRIDGE_LAN_H

#include <avahi-client/client.h>

#include "common/device.h"
#include "common/dns/rdata.h"

/* In each direction. A service takes four of the 1,024 objects that Avahi allows a client. */
#define LAN_MOST_SERVICES 100
#define LAN_MOST_PREFIXES 32

struct lan_record {
    struct lan_record *next;
    unsigned protocols; /* a bit for each of IPv4 and IPv6 over which it was heard */
    size_t size;
    uint8_t data[];
};

struct rrset {
    struct lan_record *records; /* the oldest first */
    bool settled;               /* the LAN has had a second to answer */
};

struct lan {
    const char *interface;
    const AvahiPoll *poll;
    bool *changed; /* set when another pass is needed */

    AvahiClient *client;
    AvahiIfIndex index;
    bool ready;
    const char *trouble; /* what was last logged as the reason for not being ready */
    struct prefix prefixes[LAN_MOST_PREFIXES];
    size_t prefix_count;
    struct query *queries;
};

/* Whether Avahi or the interface is gone. Then free all entry groups, and call lan_disconnect(). */
bool lan_is_lost(const struct lan *lan);
void lan_disconnect(struct lan *lan);

/* Connects if need be. While the LAN is not ready, every lookup is empty and not settled. */
void lan_begin_pass(struct lan *lan);
void lan_end_pass(struct lan *lan);

/* The result is valid until the pass ends. */
const struct rrset *lan_lookup(struct lan *lan, const uint8_t *name, uint16_t type);
/* The newest of an instance's SRV records that no bridge made. False if there is none. */
bool lan_native_srv(const struct rrset *rrset, struct srv *srv);
/* Adds the routable addresses of a host on the LAN. False until they have settled. */
bool lan_addresses(struct lan *lan, const uint8_t *name, struct device *host);
/* Whether one of the addresses is in a subnet of the LAN, or was found by lan_addresses(). */
bool lan_has_host(const struct lan *lan, const struct device *host);

#endif
