/* Parses and checks what dnsmasq tells its lease script. Most of that comes from the client. */
#ifndef MANET_GATEWAY_LEASE_EVENT_H
#define MANET_GATEWAY_LEASE_EVENT_H

#include "common/address.h"
#include "common/dns/name.h"
#include "common/error.h"

#define DHCID_SIZE 35
#define IDENTIFIER_MOST_SIZE 255
#define STATION_SIZE (3 * 130 + 1) /* the longest DUID, in hex with colons */

/* The arguments and DNSMASQ_* variables, each NULL if absent. */
struct event_text {
    const char *action;
    const char *station; /* the MAC address; for IPv6 the DUID */
    const char *address;
    const char *host_name;
    const char *supplied_host_name;
    const char *old_host_name;
    const char *domain;
    const char *client_id;
    const char *mac; /* IPv6 only */
    const char *iaid;
    const char *time_remaining;
    const char *lease_expires;
    const char *data_missing;
};

enum event_kind {
    EVENT_IGNORED,
    EVENT_LEASED, /* the host has just been heard from, and has said its name */
    /* Either a renewal, or an old lease that dnsmasq lists when it starts or reloads. */
    EVENT_RECALLED,
    EVENT_ENDED,
};

struct identifier {
    uint16_t type; /* RFC 4701, section 3.3 */
    size_t size;
    uint8_t bytes[IDENTIFIER_MOST_SIZE];
};

struct lease_event {
    enum event_kind kind;
    struct address address;
    struct identifier identifier;
    char station[STATION_SIZE];  /* as in `struct event_text`, in lower case */
    char mac[STATION_SIZE];      /* the same as `station` if no MAC address is known */
    uint8_t name[NAME_SIZE];     /* in lower case; the root if there is none, or no valid one */
    char name_fault[ERROR_SIZE]; /* why the name that the host sent is not valid, or empty */
    uint32_t seconds;            /* left of the lease; 0 for an endless lease */
    uint32_t term;               /* its end as dnsmasq states it, only to compare; 0 if unknown */
};

/* A bare host name gets `default_domain`, or dnsmasq's own if that is the root. */
bool event_parse(struct lease_event *event, const struct event_text *text,
                 const uint8_t *default_domain, char error[ERROR_SIZE]);
/* The data of the DHCID record that ties a name to this client (RFC 4701). */
void identifier_to_dhcid(const struct identifier *identifier, const uint8_t *name,
                         uint8_t dhcid[DHCID_SIZE]);

#endif
