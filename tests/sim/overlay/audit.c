#include "tests/sim/overlay/audit.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"

/* One seat of a live server. Sorted by domain, those under one group lie side by side. */
struct place {
    const struct seat *seat;
    const struct site *site;
};

struct survey {
    struct audit audit;
    struct place *places;
    size_t count;
    size_t most_branches; /* the formula's nvg */
    uint32_t gateways;
};

static int place_compare(const void *left, const void *right)
{
    const struct overlay_domain *a = &((const struct place *)left)->seat->domain;
    const struct overlay_domain *b = &((const struct place *)right)->seat->domain;
    const int order = memcmp(a->path, b->path, MIN_OF(a->size, b->size));
    return order != 0 ? order : a->size - b->size;
}

static bool has_route(const struct site *from, const struct site *to)
{
    const struct peer *peer =
        table_find(overlay_table(from->overlay), overlay_self(to->overlay)->id);
    return from == to || (peer != NULL && peer->type == ROUTE_TREE && peer->state == PEER_LIVE);
}

/* Counts the distinct servers, up to `most`, whose seats here reach above `layer`. */
static size_t count_servers(const struct place *places, size_t count, unsigned layer, size_t most)
{
    const struct site *seen[32];
    size_t found = 0;
    for (size_t i = 0; i < count && found < MIN_OF(most, COUNT_OF(seen)); i++) {
        size_t at = 0;
        while (at < found && seen[at] != places[i].site)
            at++;
        if (at == found && places[i].seat->layer < layer)
            seen[found++] = places[i].site;
    }
    return found;
}

static void audit_group(struct survey *survey, const struct place *places, size_t count,
                        unsigned layer)
{
    size_t branches = 0;
    for (size_t i = 0; i < count; i++) {
        const struct seat *seat = places[i].seat;
        branches += seat->domain.labels > layer &&
                    (i == 0 || domain_shared(&seat->domain, &places[i - 1].seat->domain) <= layer);
        for (size_t j = 0; j < count && seat->layer <= layer; j++) {
            const bool above = domain_within(&places[j].seat->domain, &seat->domain);
            if (places[j].seat->layer <= layer || (above && seat->domain.labels == layer))
                survey->audit.missing_routes += !has_route(places[j].site, places[i].site);
        }
    }
    survey->most_branches = MAX_OF(survey->most_branches, branches);
    if (layer > LAYER_TOP)
        survey->audit.wrong_groups += count_servers(places, count, layer, SIZE_MAX) !=
                                      count_servers(places, count, UINT_MAX, survey->gateways);
}

/* Returns whether the layer has any group. */
static bool audit_layer(struct survey *survey, unsigned layer)
{
    bool any = false;
    for (size_t start = 0, end; start < survey->count; start = end) {
        const struct seat *first = survey->places[start].seat;
        for (end = start + 1; end < survey->count; end++) {
            if (seat_meeting_layer(first, &survey->places[end].seat->domain) < layer)
                break;
        }
        if (first->domain.labels >= layer) {
            audit_group(survey, survey->places + start, end - start, layer);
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
           (actual == NULL || !server_same_seats(&peer->server, overlay_self(actual)));
}

/* As the draft counts: one item for each other domain, with all its replicas' addresses. */
static size_t count_items(const struct overlay_server *self, const struct route_table *table)
{
    const struct overlay_domain **items =
        world_allocate(table->tree_count * SITE_DOMAINS, sizeof *items);
    size_t count = 0;
    for (size_t i = 0; i < table->tree_count; i++) {
        struct overlay_server one = table->peers[i]->server;
        const struct seat *end = one.seats + one.seat_count;
        for (one.seat_count = 1; one.seats < end; one.seats++) {
            size_t at = 0;
            while (at < count && !domain_equal(items[at], &one.seats->domain))
                at++;
            if (at == count && server_needs(self, &one) &&
                server_find_seat(self, &one.seats->domain) == NULL)
                items[count++] = &one.seats->domain;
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

static void audit_table(struct survey *survey, const struct site *site)
{
    struct audit *audit = &survey->audit;
    const struct overlay_server *self = overlay_self(site->overlay);
    const struct route_table *table = overlay_table(site->overlay);
    const size_t cached = is_searching(table) ? 0 : table->count - table->tree_count;
    const size_t items = count_items(self, table);
    size_t formula = 0;
    bool top = false;
    for (size_t i = 0; i < self->seat_count; i++) {
        formula += self->seats[i].domain.labels * survey->gateways * survey->most_branches;
        top |= self->seats[i].layer == LAYER_TOP;
    }
    for (size_t i = 0; i < table->tree_count; i++)
        audit->stale_routes += route_is_stale(site->world, table->peers[i]);
    audit->unsettled += overlay_standing(site->overlay) == OVERLAY_JOINING;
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
    struct survey survey = {.places =
                                world_allocate(world->count * SITE_DOMAINS, sizeof *survey.places),
                            .gateways = world->config.gateways};
    for (size_t i = 0; i < world->count; i++) {
        const struct site *site = &world->sites[i];
        for (size_t j = 0; site->overlay != NULL && j < site->config.domain_count; j++)
            survey.places[survey.count++] =
                (struct place){&overlay_self(site->overlay)->seats[j], site};
    }
    qsort(survey.places, survey.count, sizeof *survey.places, place_compare);
    for (unsigned layer = LAYER_TOP; audit_layer(&survey, layer);)
        layer++;
    for (size_t i = 0; i < world->count; i++) {
        if (world->sites[i].overlay != NULL)
            audit_table(&survey, &world->sites[i]);
    }
    free(survey.places);
    return survey.audit;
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
        for (size_t j = 0; j < self->seat_count; j++)
            fprintf(stderr, " %s@%u", domain_to_text(&self->seats[j].domain, UINT_MAX, text),
                    self->seats[j].layer);
        for (size_t j = 0; j < table->tree_count; j++)
            fprintf(stderr, " %zu%s", site_number_of(&table->peers[j]->server.endpoint.address),
                    table->peers[j]->state == PEER_UNREACHABLE ? "!" : "");
        fputc('\n', stderr);
    }
}
