#include "gateway/server/catalog.h"

#include <stdlib.h>

#include "gateway/server/mesh.h"
#include "gateway/support/reverse.h"

static struct domain *find_exact(const struct catalog *catalog, const uint8_t *name)
{
    const uint64_t hash = name_hash(name, catalog->seed);
    struct hashmap_link *link = hashmap_find(&catalog->table, hash);
    while (link != NULL && !name_equal(((struct domain *)link)->name, name))
        link = hashmap_find_next(link);
    return (struct domain *)link;
}

/* Takes over the zone, which may be NULL, even on failure. */
static struct domain *add_domain(struct catalog *catalog, const uint8_t *name, struct zone *zone)
{
    struct domain *domain = calloc(1, sizeof *domain);
    if (domain == NULL) {
        zone_free(zone);
        return NULL;
    }
    domain->name = name;
    domain->zone = zone;
    catalog->domains[catalog->domain_count++] = domain;
    if (zone != NULL)
        catalog->zones[catalog->zone_count++] = zone;
    catalog->has_size[name_size(name)] = true;
    hashmap_insert(&catalog->table, &domain->link, name_hash(name, catalog->seed));
    return domain;
}

struct zone *catalog_add_zone(struct catalog *catalog, const struct zone_settings *settings)
{
    struct zone *zone = zone_new(settings->name, catalog->seed);
    struct domain *domain = zone != NULL ? add_domain(catalog, zone->apex->name, zone) : NULL;
    if (domain == NULL)
        return NULL;
    domain->settings = settings;
    return zone;
}

/* A zone file of the same name supplies the SOA and some names. Without one, we make an SOA. */
static bool add_live(struct catalog *catalog, const struct mesh_settings *mesh, const uint8_t *name)
{
    struct domain *domain = find_exact(catalog, name);
    if (domain == NULL) {
        struct zone *zone = mesh_zone_new(mesh, name, catalog->seed);
        domain = zone != NULL ? add_domain(catalog, zone->apex->name, zone) : NULL;
    }
    if (domain != NULL)
        domain->server = &mesh->server;
    return domain != NULL;
}

static bool add_mesh(struct catalog *catalog, const struct mesh_settings *mesh)
{
    uint8_t name[NAME_SIZE];
    bool added = add_live(catalog, mesh, mesh->domain);
    for (size_t i = 0; i < mesh->prefix_count; i++) {
        for (unsigned k = 0; added && reverse_domain(&mesh->prefixes[i], k, name); k++)
            added = add_live(catalog, mesh, name);
    }
    return added;
}

static bool add_forward(struct catalog *catalog, const struct forward_settings *forward,
                        char error[ERROR_SIZE])
{
    char name[NAME_TEXT_SIZE];
    if (find_exact(catalog, forward->domain) != NULL)
        return error_set(error,
                         "forward: %.200s is the mesh's own; set `enabled = false` in `mesh`",
                         name_to_text(forward->domain, name));
    struct domain *domain = add_domain(catalog, forward->domain, NULL);
    if (domain == NULL)
        return error_set(error, "out of memory");
    domain->server = &forward->server;
    return true;
}

bool catalog_add_others(struct catalog *catalog, const struct gateway_settings *settings,
                        char error[ERROR_SIZE])
{
    if (settings->mesh.enabled && !add_mesh(catalog, &settings->mesh))
        return error_set(error, "out of memory");
    for (size_t i = 0; i < settings->forward_count; i++) {
        if (!add_forward(catalog, &settings->forwards[i], error))
            return false;
    }
    return true;
}

struct catalog *catalog_new(const struct gateway_settings *settings, uint64_t seed)
{
    const size_t most = settings->zone_count + settings->forward_count + 1 +
                        settings->mesh.prefix_count * MOST_REVERSE_DOMAINS;
    struct catalog *catalog = calloc(1, sizeof *catalog);
    if (catalog == NULL)
        return NULL;
    catalog->seed = seed;
    catalog->domains = calloc(most, sizeof *catalog->domains);
    catalog->zones = calloc(most, sizeof *catalog->zones);
    if (catalog->domains != NULL && catalog->zones != NULL && hashmap_init(&catalog->table))
        return catalog;
    catalog_free(catalog);
    return NULL;
}

bool catalog_is_walked(const struct catalog *catalog)
{
    for (size_t i = 0; i < catalog->zone_count; i++) {
        if (catalog->zones[i]->walks != NULL)
            return true;
    }
    return false;
}

bool catalog_shrink(struct catalog *catalog, size_t count)
{
    if (catalog->zone_count > 0 && !zone_shrink(catalog->zones[catalog->zone_count - 1], count))
        zone_free(catalog->zones[--catalog->zone_count]);
    return catalog->zone_count > 0;
}

void catalog_free(struct catalog *catalog)
{
    if (catalog == NULL)
        return;
    for (size_t i = 0; i < catalog->zone_count; i++)
        zone_free(catalog->zones[i]);
    for (size_t i = 0; i < catalog->domain_count; i++)
        free(catalog->domains[i]);
    free(catalog->domains);
    free(catalog->zones);
    hashmap_release(&catalog->table);
    free(catalog);
}

const struct domain *catalog_find(const struct catalog *catalog, const uint8_t *name)
{
    for (size_t size = name_size(name);; name = name_parent(name)) {
        const struct domain *domain = catalog->has_size[size] ? find_exact(catalog, name) : NULL;
        if (domain != NULL || size == 1)
            return domain;
        size -= name[0] + 1U;
    }
}

const struct domain *catalog_find_zone(const struct catalog *catalog, const uint8_t *name)
{
    const struct domain *domain = find_exact(catalog, name);
    return domain != NULL && domain->settings != NULL ? domain : NULL;
}
