#include "tests/sim/overlay/shape.h"

#include <stdio.h>
#include <stdlib.h>

static unsigned cube_root_up(size_t count)
{
    unsigned root = 1;
    while ((size_t)root * root * root < count)
        root++;
    return root;
}

void shape_even(struct world *world, size_t count)
{
    const unsigned branches = cube_root_up(count);
    unsigned *order = world_shuffle(world, count);
    for (size_t i = 0; i < count; i++) {
        char domain[NAME_TEXT_SIZE];
        snprintf(domain, sizeof domain, "s%u.d%u.r%u.manet", order[i] % branches,
                 order[i] / branches % branches, order[i] / branches / branches);
        world_add(world, domain);
    }
    free(order);
}

static void add_replica(struct world *world)
{
    const struct site *original =
        &world->sites[random_below(&world->random, (uint32_t)world->count)];
    struct site *replica = world_add(world, "manet");
    memcpy(replica->domains, original->domains, sizeof replica->domains);
    replica->config.domain_count = original->config.domain_count;
}

static void add_reverse_domain(struct site *site)
{
    const unsigned bits = random_below(&site->world->random, 1 << 16);
    char domain[NAME_TEXT_SIZE];
    if (bits % 2 == 0)
        snprintf(domain, sizeof domain, "%u.%u.10.in-addr.arpa", bits >> 3 & 31, bits >> 11);
    else
        snprintf(domain, sizeof domain, "%x.%x.%x.%x.0.0.0.0.0.0.d.f.ip6.arpa", bits & 15,
                 bits >> 4 & 15, bits >> 8 & 15, bits >> 12);
    site_add_domain(site, domain);
}

/* So that few servers draw one of the few short domains. */
static unsigned draw_depth(struct world *world, size_t count, unsigned branches)
{
    const uint32_t draw = random_below(&world->random, (uint32_t)count);
    if (draw == 0)
        return 0;
    if (draw <= branches / 2)
        return 1;
    if (draw <= branches * branches / 2)
        return 2;
    return 3 + draw % 2;
}

void shape_mixed(struct world *world, size_t count)
{
    const unsigned branches = cube_root_up(count);
    while (world->count < count) {
        if (world->count > 0 && random_below(&world->random, 4) == 0) {
            add_replica(world);
            continue;
        }
        char domain[NAME_TEXT_SIZE];
        int length = 0;
        for (unsigned depth = draw_depth(world, count, branches); depth > 0; depth--)
            length += snprintf(domain + length, sizeof domain - (size_t)length, "b%u.",
                               random_below(&world->random, branches));
        snprintf(domain + length, sizeof domain - (size_t)length, "manet");
        struct site *site = world_add(world, domain);
        if (random_below(&world->random, 2) == 0)
            add_reverse_domain(site);
    }
}
