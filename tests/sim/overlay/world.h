/* Servers that run the shipped protocol code, on simulated time and a simulated network. */
#ifndef MANET_TESTS_SIM_OVERLAY_WORLD_H
#define MANET_TESTS_SIM_OVERLAY_WORLD_H

#include "gateway/overlay/protocol/overlay.h"
#include "tests/sim/agenda.h"

#define SITE_DOMAINS 3

struct site {
    struct world *world;
    struct overlay *overlay; /* NULL while it is down */
    struct overlay_config config;
    struct overlay_domain domains[SITE_DOMAINS];
    struct endpoint bootstrap;
    int64_t timer;
    unsigned side; /* packets pass only between sites on the same side */
    uint8_t *stored;
    size_t stored_size;
    bool has_wait; /* the last SETAAL for a host that is away */
    struct overlay_query wait;
    uint64_t events[OVERLAY_UNAPPROVED + 1];
};

struct world {
    struct random random;
    int64_t now;
    struct site *sites;
    size_t count;
    struct overlay_config config; /* what each new site starts from */
    unsigned loss_percent;
    uint64_t packets;
    uint64_t bytes;
    uint64_t loops; /* queries sent to a server that had already sent them on */
    /* Sees each datagram before it is sent; false drops it. */
    bool (*tap)(struct world *world, size_t from, size_t to, const uint8_t *data, size_t size);

    struct keyring *keyring;
    struct overlay_approval approvals[3];
    struct agenda agenda;
};

/* Exits if there is no memory. */
void *world_allocate(size_t count, size_t size);

/*
 * The keyring's keys are `all`, approved for manet and arpa, which signs; `north`, approved for
 * north.manet; and `unapproved`.
 */
struct world *world_new(uint64_t seed, size_t capacity);
void world_free(struct world *world);
/* A site that is still down, with one of the earlier sites as its bootstrap server. */
struct site *world_add(struct world *world, const char *domain);
void world_run(struct world *world, int64_t milliseconds);
/* Starts the sites that are down, `gap_ms` apart. */
void world_start_all(struct world *world, int64_t gap_ms);
/* Delivers a datagram now, whoever made it. */
void world_inject(struct world *world, const struct endpoint *from, struct site *to,
                  const uint8_t *data, size_t size);
struct site *world_random_live_site(struct world *world);
/* The numbers below `count` in a random order. The caller frees them. */
unsigned *world_shuffle(struct world *world, size_t count);

void site_add_domain(struct site *site, const char *domain);
/* With the routes that it stored, if any. */
void site_start(struct site *site);
void site_stop(struct site *site, bool store_routes);
/* To be called after a call into the site's overlay from outside. */
void site_arm(struct site *site);
/*
 * Every site answers alike: NXDOMAIN for a name that starts with `missing`, ALNOERR to a SETAAL for
 * one that starts with `away`, and else an address that holds the site's number and the hops.
 * This sends the ALNOTIF for the last such SETAAL.
 */
void site_notify(struct site *site);
/* What such an address holds. A site's own address holds its number too. */
size_t site_number_of(const struct address *address);
unsigned site_hops_of(const struct address *address);

#endif
