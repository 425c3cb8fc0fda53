/* Lookups in a world, and what came of them. */
#ifndef MANET_TESTS_SIM_OVERLAY_TRAFFIC_H
#define MANET_TESTS_SIM_OVERLAY_TRAFFIC_H

#include "tests/sim/overlay/world.h"

struct tally {
    uint64_t asked;
    uint64_t resolved; /* by a server of the right domain */
    uint64_t wrong;    /* answered by another */
    uint64_t empty;    /* NOERROR with no record */
    uint64_t denied;   /* NXDOMAIN */
    uint64_t failed;   /* SERVFAIL */
    uint64_t hops;     /* of those resolved */
    unsigned most_hops;
    uint64_t over_bound; /* length(a) + length(b) - 1 hops or more */
    int64_t slowest_ms;
};

/* Starts a lookup of LABEL.DOMAIN, which `domain`'s servers should answer. */
void traffic_ask(struct tally *tally, struct site *from, const char *label,
                 const struct overlay_domain *domain);
/* Of a host in one of the domains of `to`. */
void traffic_ask_site(struct tally *tally, struct site *from, const struct site *to);
/* Runs the world until every lookup has ended. */
void traffic_finish(struct world *world, const struct tally *tally);
/* Lookups between random live sites, one a millisecond. */
struct tally traffic_random(struct world *world, size_t count);
/*
 * Kills n - 1 random gateways of the group of `layer` above the site's first domain, at once looks
 * up every live domain under the group from anywhere, and another from each, and restarts the dead.
 */
void traffic_without_gateways(struct tally *tally, const struct site *member, unsigned layer);

#endif
