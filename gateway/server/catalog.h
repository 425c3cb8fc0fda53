/* The domains of one configuration: its zones, the mesh's, and those that it forwards. */
#ifndef MANET_GATEWAY_SERVER_CATALOG_H
#define MANET_GATEWAY_SERVER_CATALOG_H

#include "common/error.h"
#include "gateway/server/settings.h"

struct domain {
    struct hashmap_link link;
    const uint8_t *name;
    struct zone *zone;                    /* NULL for one that is forwarded */
    const struct zone_settings *settings; /* NULL unless the zone has a file */
    /* Who answers for the names that `zone` lacks: manetd, or another server. Or NULL. */
    const struct endpoint *server;
};

struct catalog {
    /* The zones of the settings come first, then the mesh's. `zones` has the same order. */
    struct domain **domains;
    struct zone **zones;
    size_t zone_count;
    size_t domain_count;
    struct hashmap table;
    uint64_t seed;
    bool has_size[NAME_SIZE + 1];
    struct catalog *next_retired; /* for whoever frees it */
};

/* An empty catalog with room for the settings' domains. Returns NULL if memory is short. */
struct catalog *catalog_new(const struct gateway_settings *settings, uint64_t seed);
/* Adds an empty zone. The settings must last while it is served. NULL if memory is short. */
struct zone *catalog_add_zone(struct catalog *catalog, const struct zone_settings *settings);
/* Adds the mesh's domains and the forwarded ones, after all the zones. */
bool catalog_add_others(struct catalog *catalog, const struct gateway_settings *settings,
                        char error[ERROR_SIZE]);

/* Whether a transfer still reads one of its zones. Until then it must not be shrunk or freed. */
bool catalog_is_walked(const struct catalog *catalog);
/* Frees up to `count` names of a catalog that is out of use. Returns whether any are left. */
bool catalog_shrink(struct catalog *catalog, size_t count);
void catalog_free(struct catalog *catalog);

/* The innermost domain that holds the name, or NULL. */
const struct domain *catalog_find(const struct catalog *catalog, const uint8_t *name);
/* The domain of just this name if it has a zone file, or NULL. */
const struct domain *catalog_find_zone(const struct catalog *catalog, const uint8_t *name);

#endif
