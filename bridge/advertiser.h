/*
 * Advertises the directory's services on one LAN.
 *
 * Two bridges on a LAN need no election. They derive the same records, which mDNS takes as no
 * conflict, and each repeats a record that the other says goodbye to (RFC 6762, section 6.6). Only
 * the SRV record is claimed as unique, so the rest may differ while a change is on its way.
 */
#ifndef MANET_BRIDGE_ADVERTISER_H
#define MANET_BRIDGE_ADVERTISER_H

#include "bridge/lan.h"
#include "bridge/offer.h"

struct advertiser {
    struct advertisement *advertisements;
    struct group *withdrawn; /* in this pass */
    bool full;
};

/* One pass. With no offers, it withdraws everything. */
void advertiser_update(struct advertiser *advertiser, struct lan *lan, const struct offer *offers,
                       size_t count);
/*
 * Ends the pass, after that of every LAN. Avahi sends no goodbye for a record that it still holds
 * on another interface, so with `repeat` the withdrawn records are added and withdrawn once more.
 */
void advertiser_say_goodbye(struct advertiser *advertiser, struct lan *lan, bool repeat);

#endif
