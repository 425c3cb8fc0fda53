#include "tests/sim/overlay/audit.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"

/* One position of a live server. Sorted by domain, those under one group lie side by side. */
struct place {
    const struct position *position;
    const struct site *site;
};

struct auditor {
    struct audit audit;
    struct place *places;
    size_t count;
    size_t most_branches; /* the formula's nvg */
    uint32_t gateways;
};

static int place_compare(const void *left, const void *right)
{
    const struct overlay_domain *a = &((const struct place *)left)->position->domain;
    const struct overlay_domain *b = &((const struct place *)right)->position->domain;
    const int order = memcmp(a->path, b->path, MIN_OF(a->size, b->size));
    return order != 0 ? order : a->size - b->size;
}

static bool has_route(const struct site *from, const struct site *to)
{
    const struct peer *peer =
        table_find(overlay_table(from->overlay), overlay_self(to->overlay)->id);
    return from == to || (peer != NULL && peer->type == ROUTE_TREE && peer->state == PEER_LIVE);
}

/* Counts the distinct servers, up to `most`, whose positions here reach above `layer`. */
static size_t count_servers(const struct place *places, size_t count, unsigned layer, size_t most)
{
    const struct site *seen[32];
    size_t found = 0;
    for (size_t i = 0; i < count && found < MIN_OF(most, COUNT_OF(seen)); i++) {
        size_t at = 0;
        while (at < found && seen[at] != places[i].site)
            at++;
        if (at == found && places[i].position->layer < layer)
            seen[found++] = places[i].site;
    }
    return found;
}

static void audit_group(struct auditor *auditor, const struct place *places, size_t count,
                        unsigned layer)
{
    size_t branches = 0;
    for (size_t i = 0; i < count; i++) {
        const struct position *position = places[i].position;
        branches +=
            position->domain.labels > layer &&
            (i == 0 || domain_shared(&position->domain, &places[i - 1].position->domain) <= layer);
        for (size_t j = 0; j < count && position->layer <= layer; j++) {
            const bool above = domain_within(&places[j].position->domain, &position->domain);
            if (places[j].position->layer <= layer || (above && position->domain.labels == layer))
                auditor->audit.missing_routes += !has_route(places[j].site, places[i].site);
        }
    }
    auditor->most_branches = MAX_OF(auditor->most_branches, branches);
    if (layer > LAYER_TOP)
        auditor->audit.wrong_groups += count_servers(places, count, layer, SIZE_MAX) !=
                                       count_servers(places, count, UINT_MAX, auditor->gateways);
}

/* Returns whether the layer has any group. */
static bool audit_layer(struct auditor *auditor, unsigned layer)
{
    bool any = false;
    for (size_t start = 0, end; start < auditor->count; start = end) {
        const struct position *first = auditor->places[start].position;
        for (end = start + 1; end < auditor->count; end++) {
            if (position_meeting_layer(first, &auditor->places[end].position->domain) < layer)
                break;
        }
        if (first->domain.labels >= layer) {
            audit_group(auditor, auditor->places + start, end - start, layer);
            any = true;
        }
    }
    return any;
}

static bool route_is_stale(const struct world *world, const struct peer *peer)
{
    const struct overlay *actual =
        world->sites[site_number_of(&peer->server.endpoint.address)].overlay;
    return peer->state != PEER_UNREACHABLE &&
           (actual == NULL || !server_same_positions(&peer->server, overlay_self(actual)));
}

/* As the draft counts: one item for each other domain, with all its replicas' addresses. */
static size_t count_items(const struct overlay_server *self, const struct route_table *table)
{
    const struct overlay_domain **items =
        world_allocate(table->tree_count * SITE_DOMAINS, sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < table->tree_count; i++) {
        struct overlay_server one = table->peers[i]->server;
        const struct position *end = one.positions + one.position_count;
        for (one.position_count = 1; one.positions < end; one.positions++) {
            size_t at = 0;
            while (at < count && !domain_equal(items[at], &one.positions->domain))
                at++;
            if (at == count && server_needs(self, &one) &&
                server_find_position(self, &one.positions->domain) == NULL)
                items[count++] = &one.positions->domain;
        }
    }
    free(items);
    return count;
}

/* A search keeps the servers that it passed until it has ended, whatever the cache's size. */
static bool is_searching(const struct route_table *table)
{
    for (size_t i = 0; i < table->count; i++) {
        if (table->peers[i]->probe.active)
            return true;
    }
    return false;
}

static void audit_table(struct auditor *auditor, const struct site *site)
{
    struct audit *audit = &auditor->audit;
    const struct overlay_server *self = overlay_self(site->overlay);
    const struct route_table *table = overlay_table(site->overlay);
    const size_t cached = is_searching(table) ? 0 : table->count - table->tree_count;
    const size_t items = count_items(self, table);
    size_t formula = 0;
    bool top = false;
    for (size_t i = 0; i < self->position_count; i++) {
        formula += self->positions[i].domain.labels * auditor->gateways * auditor->most_branches;
        top |= self->positions[i].layer == LAYER_TOP;
    }
    for (size_t i = 0; i < table->tree_count; i++)
        audit->stale_routes += route_is_stale(site->world, table->peers[i]);
    audit->unsettled += overlay_state(site->overlay) == OVERLAY_JOINING;
    audit->over_formula += items > formula || cached > site->config.cache_size;
    audit->routes += items;
    audit->top_servers += top;
    audit->most_cached = MAX_OF(audit->most_cached, cached);
    if (items > audit->most_routes) {
        audit->most_routes = items;
        audit->its_formula = formula;
    }
}

struct audit audit_world(const struct world *world)
{
    struct auditor auditor = {
        .places = world_allocate(world->count * SITE_DOMAINS, sizeof *auditor.places),
        .gateways = world->config.gateways};
    for (size_t i = 0; i < world->count; i++) {
        const struct site *site = &world->sites[i];
        for (size_t j = 0; site->overlay != NULL && j < site->config.domain_count; j++)
            auditor.places[auditor.count++] =
                (struct place){&overlay_self(site->overlay)->positions[j], site};
    }
    qsort(auditor.places, auditor.count, sizeof *auditor.places, place_compare);
    for (unsigned layer = LAYER_TOP; audit_layer(&auditor, layer);)
        layer++;
    for (size_t i = 0; i < world->count; i++) {
        if (world->sites[i].overlay != NULL)
            audit_table(&auditor, &world->sites[i]);
    }
    free(auditor.places);
    return auditor.audit;
}

bool audit_sound(const struct audit *audit)
{
    return audit->unsettled + audit->wrong_groups + audit->missing_routes + audit->stale_routes ==
           0;
}

int64_t audit_await(struct world *world, int64_t step_ms, int64_t limit_ms)
{
    for (int64_t taken = 0; taken <= limit_ms; taken += step_ms) {
        const struct audit audit = audit_world(world);
        if (audit_sound(&audit))
            return taken;
        world_run(world, step_ms);
    }
    return -1;
}

void audit_print(const struct world *world)
{
    for (size_t i = 0; i < world->count; i++) {
        const struct site *site = &world->sites[i];
        if (site->overlay == NULL)
            continue;
        const struct overlay_server *self = overlay_self(site->overlay);
        const struct route_table *table = overlay_table(site->overlay);
        char text[NAME_TEXT_SIZE];
        fprintf(stderr, "%zu (from %zu):", i, site_number_of(&site->bootstrap.address));
        for (size_t j = 0; j < self->position_count; j++)
            fprintf(stderr, " %s@%u", domain_to_text(&self->positions[j].domain, UINT_MAX, text),
                    self->positions[j].layer);
        for (size_t j = 0; j < table->tree_count; j++)
            fprintf(stderr, " %zu%s", site_number_of(&table->peers[j]->server.endpoint.address),
                    table->peers[j]->state == PEER_UNREACHABLE ? "!" : "");
        fputc('\n', stderr);
    }
}
