#include "gateway/server/catalog.h"

#include <stdlib.h>

#include "gateway/server/mesh.h"
#include "gateway/zone/file.h"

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

static bool add_zone(struct catalog *catalog, const struct zone_settings *settings,
                     char error[ERROR_SIZE])
{
    struct zone *zone = zone_new(settings->name, catalog->seed);
    struct domain *domain = zone != NULL ? add_domain(catalog, zone->apex->name, zone) : NULL;
    if (domain == NULL)
        return error_set(error, "out of memory");
    domain->settings = settings;
    return zone_file_load(zone, settings->file, error);
}

/* A zone file of the same name gives the SOA and some of the names; else we make an SOA up. */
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
        for (unsigned k = 0; added && mesh_reverse_domain(&mesh->prefixes[i], k, name); k++)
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

static bool catalog_fill(struct catalog *catalog, const struct gateway_settings *settings,
                         char error[ERROR_SIZE])
{
    const size_t most = settings->zone_count + settings->forward_count + 1 +
                        settings->mesh.prefix_count * MESH_MOST_REVERSE_DOMAINS;
    catalog->domains = calloc(most, sizeof *catalog->domains);
    catalog->zones = calloc(most, sizeof *catalog->zones);
    if (catalog->domains == NULL || catalog->zones == NULL || !hashmap_init(&catalog->table))
        return error_set(error, "out of memory");
    for (size_t i = 0; i < settings->zone_count; i++) {
        if (!add_zone(catalog, &settings->zones[i], error))
            return false;
    }
    if (settings->mesh.enabled && !add_mesh(catalog, &settings->mesh))
        return error_set(error, "out of memory");
    for (size_t i = 0; i < settings->forward_count; i++) {
        if (!add_forward(catalog, &settings->forwards[i], error))
            return false;
    }
    return true;
}

struct catalog *catalog_load(const struct gateway_settings *settings, struct journal *journal,
                             uint64_t seed, char error[ERROR_SIZE])
{
    struct catalog *catalog = calloc(1, sizeof *catalog);
    if (catalog == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    catalog->seed = seed;
    bool loaded = catalog_fill(catalog, settings, error);
    for (size_t i = 0; loaded && journal != NULL && i < settings->zone_count; i++)
        loaded = journal_replay(journal, catalog->zones[i], moment_now(), error);
    if (loaded)
        return catalog;
    catalog_free(catalog);
    return NULL;
}

void catalog_free(struct catalog *catalog)
{
    if (catalog == NULL)
        return;
    for (size_t i = 0; i < catalog->domain_count; i++) {
        zone_free(catalog->domains[i]->zone);
        free(catalog->domains[i]);
    }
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
