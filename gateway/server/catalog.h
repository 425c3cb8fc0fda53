/* The domains of one configuration: its zones, the mesh's, and those that it forwards. */
#ifndef MANET_GATEWAY_SERVER_CATALOG_H
#define MANET_GATEWAY_SERVER_CATALOG_H

#include "gateway/server/settings.h"
#include "gateway/zone/journal.h"

struct domain {
    struct hashmap_link link;
    const uint8_t *name;
    struct zone *zone;                    /* NULL for one that is forwarded */
    const struct zone_settings *settings; /* NULL unless the zone has a file */
    /* Who answers for the names that `zone` lacks: manetd, or another server. Or NULL. */
    const struct endpoint *server;
};

struct catalog {
    /* Those with a zone come first, and `zones` lists their zones in the same order. */
    struct domain **domains;
    struct zone **zones;
    size_t zone_count;
    size_t domain_count;
    struct hashmap table;
    uint64_t seed;
    bool has_size[NAME_SIZE + 1];
};

/* Reads the zone files, and applies the journal unless that is NULL. `settings` must outlive it. */
struct catalog *catalog_load(const struct gateway_settings *settings, struct journal *journal,
                             uint64_t seed, char error[ERROR_SIZE]);
void catalog_free(struct catalog *catalog);
/* The innermost domain that holds the name, or NULL. */
const struct domain *catalog_find(const struct catalog *catalog, const uint8_t *name);
/* The domain of just this name if it has a zone file, or NULL. */
const struct domain *catalog_find_zone(const struct catalog *catalog, const uint8_t *name);

#endif
