/*
 * Publishes and removes the records of a registration. The DHCID decides who may have a name, as
 * in RFC 4703. Each function leaves the reason for a failure in the registration's `state`.
 */
#ifndef MANET_GATEWAY_LEASE_RECORDS_H
#define MANET_GATEWAY_LEASE_RECORDS_H

#include "gateway/lease/session.h"

struct delivery {
    struct session *session;
    struct registration *registration;
    const struct home *home;
    uint32_t seconds; /* left of the lease; 0 for an endless one */
    /* The host may have moved on since it was heard, so a newer registration must win. */
    bool late;
    uint32_t granted; /* the lease that the server has granted if that is shorter, or 0 */
};

enum outcome records_publish_forward(struct delivery *delivery);
enum outcome records_publish_reverse(struct delivery *delivery);
/* Refused if the host has since registered the same address from elsewhere. */
enum outcome records_withdraw_forward(struct delivery *delivery);
enum outcome records_withdraw_reverse(struct delivery *delivery);

#endif
