/* The calls of mesh.h that act. Each sets the time, does its job, and tells the host the result. */
#include <stdlib.h>

#include "responder/mesh/parts.h"

#define LEAST_ID_LIFETIME_MS 2000
#define WAIT_STEP_MS 16 /* a smaller change of the time-out is not worth telling the host */
#define MOST_COUNTER (COUNTER_GROUP - UINT32_C(0x1000000))

/* Forgets all that we have heard, and takes a new ID. Our names stay ours. */
static void start_afresh(struct mesh *mesh)
{
    struct context *context = &mesh->context;
    replicas_clear(&mesh->replicas);
    neighbours_clear(&mesh->neighbours);
    heartbeat_clear(&mesh->heartbeat);
    tree_clear(&mesh->tree);
    outbox_clear(&mesh->outbox);
    members_clear(&mesh->members);
    answer_cache_clear(&mesh->cache);
    pending_purge(&mesh->pending, CLOCK_NEVER);
    context->id = random_next(&context->random) | NODE_ID_BIT;
    context->unicasts = context->broadcasts = 0;
    mesh->id_taken_at = context->now;
    mesh->needs_new_id = mesh->stopped = false;
    mesh->zone.silent_neighbours = false;
    mesh->zone.version = 0;
    mesh->zone.cached_until = 0;
    mesh->zone.stale = mesh->zone.pages_stale = true;
}

static void say_goodbye(struct mesh *mesh)
{
    if (!mesh->stopped)
        invalidation_send(&mesh->invalidation, mesh->context.id, VERSION_GONE);
}

static void wake_tree(struct mesh *mesh)
{
    if (mesh->context.settings->directory && interfaces_can_send(&mesh->interfaces))
        tree_wake(&mesh->tree);
}

/* If anything behind our profile has changed, builds it again and lets others know. */
static void publish_zone(struct mesh *mesh)
{
    const struct context *context = &mesh->context;
    struct zone *zone = &mesh->zone;
    struct members *members = &mesh->members;
    if (!zone->stale)
        return;
    struct buffer profile = {0};
    zone_build(zone, NAME_ROOT, &profile);
    const struct member *old = members->own;
    const bool same = old != NULL && old->version == zone->version && old->size == profile.size &&
                      !profile.failed && memcmp(old->profile, profile.data, profile.size) == 0;
    if (!same && !profile.failed) {
        struct member *member =
            members_store(members, context->id, ++zone->version, profile.data, profile.size);
        if (member != NULL)
            members->own = member;
        if (context->now < zone->cached_until)
            invalidation_send(&mesh->invalidation, context->id, zone->version);
        zone->cached_until = 0;
    }
    buffer_free(&profile);
    if (members->own == NULL)
        return;
    zone->stale = members->own->version != zone->version;
    members->own_published |=
        interfaces_can_send(&mesh->interfaces) && !claims_name_pending(&mesh->claims);
    members_review(members, members->own);
}

/* A hub with no multicast and no `peers` joins the mesh when its first spoke has called. */
static void follow_unlisted_peers(struct mesh *mesh)
{
    struct interfaces *interfaces = &mesh->interfaces;
    const bool could_send = interfaces_can_send(interfaces);
    interfaces->has_unlisted_peers = mesh->neighbours.summary.unlisted_peers > 0;
    if (could_send || !interfaces->has_unlisted_peers)
        return;
    mesh->zone.stale = true;
    wake_tree(mesh);
    probes_wake(&mesh->probes);
}

static bool state_equal(const struct mesh_state *a, const struct mesh_state *b)
{
    return a->id == b->id && a->leader == b->leader && a->parent == b->parent &&
           a->depth == b->depth && a->in_sync == b->in_sync && a->complete == b->complete &&
           a->ipv4_neighbours == b->ipv4_neighbours &&
           a->miss_wait_ms / WAIT_STEP_MS == b->miss_wait_ms / WAIT_STEP_MS &&
           a->repeated_misses == b->repeated_misses;
}

static void report_to_host(struct mesh *mesh)
{
    wiring_report_names(mesh);
    struct mesh_state state;
    mesh_state(mesh, &state);
    if (!mesh->members.changed && !mesh->claims.changed && state_equal(&state, &mesh->reported))
        return;
    mesh->members.changed = mesh->claims.changed = false;
    mesh->reported = state;
    mesh->context.host.updated(mesh->context.host.context);
}

static void begin(struct mesh *mesh, int64_t now)
{
    mesh->context.now = now;
    mesh->context.link_rtt = interfaces_slowest_rtt(&mesh->interfaces);
    pending_purge(&mesh->pending, now);
    forwarding_purge(&mesh->forwarding, now);
    queue_purge(&mesh->tombstones.all, now);
}

static void end(struct mesh *mesh)
{
    const struct context *context = &mesh->context;
    struct neighbours *neighbours = &mesh->neighbours;
    const bool counter_used_up = MAX_OF(context->unicasts, context->broadcasts) > MOST_COUNTER;
    if (counter_used_up ||
        (mesh->needs_new_id && context->now - mesh->id_taken_at >= LEAST_ID_LIFETIME_MS)) {
        say_goodbye(mesh);
        start_afresh(mesh);
        wake_tree(mesh);
    }
    if (context->now >= neighbours->sweep_at)
        neighbours_sweep(neighbours);
    /* In a crowd the summary is costly, and waits for the next beacon. */
    if (!neighbours_crowded(neighbours))
        neighbours_summary(neighbours);
    follow_unlisted_peers(mesh);
    if (context->settings->directory)
        heartbeat_follow(&mesh->heartbeat);
    const bool silent = context->settings->directory && neighbours->summary.has_silent;
    mesh->zone.stale |= silent != mesh->zone.silent_neighbours;
    mesh->zone.silent_neighbours = silent;
    publish_zone(mesh);
    proxy_review(&mesh->proxy);
    pages_publish(&mesh->pages);
    publish_zone(mesh);
    gateways_refresh(&mesh->gateways);
    reachability_schedule(&mesh->reachability);
    report_to_host(mesh);
}

struct mesh *mesh_new(const struct mesh_host *host, const struct random *random)
{
    struct mesh *mesh = calloc(1, sizeof *mesh);
    if (mesh == NULL)
        return NULL;
    wiring_connect(mesh);
    mesh->context.host = *host;
    mesh->context.random = *random;
    mesh->context.secret = random_next(&mesh->context.random);
    start_afresh(mesh);
    return mesh;
}

void mesh_free(struct mesh *mesh)
{
    if (mesh == NULL)
        return;
    mesh->context.host.changed = NULL;
    resolver_clear(&mesh->resolver);
    start_afresh(mesh);
    pages_free(&mesh->pages);
    collections_clear(&mesh->collections);
    forwarding_purge(&mesh->forwarding, CLOCK_NEVER);
    queue_purge(&mesh->claims.all, CLOCK_NEVER);
    queue_purge(&mesh->tombstones.all, CLOCK_NEVER);
    queue_purge(&mesh->misses.all, CLOCK_NEVER);
    queue_purge(&mesh->assemblies.all, CLOCK_NEVER);
    queue_purge(&mesh->limits.sources, CLOCK_NEVER);
    interfaces_free(&mesh->interfaces);
    buffer_free(&mesh->zone.services);
    buffer_free(&mesh->zone.addresses.all);
    buffer_free(&mesh->changed_names);
    record_view_free(&mesh->lookup.view);
    record_view_free(&mesh->listing);
    free(mesh);
}

/* Whether what we have heard so far would be wrong, or unproven, under the new setup. */
static bool changes_mesh(const struct context *context, const struct mesh_setup *setup)
{
    const struct settings *old = context->settings;
    const struct settings *new = setup->settings;
    return old->directory != new->directory || old->port != new->port ||
           !address_equal(&old->group6, &new->group6) ||
           !address_equal(&old->group4, &new->group4) || !name_equal(old->domain, new->domain) ||
           (context->keyring == NULL) != (setup->keyring == NULL);
}

bool mesh_configure(struct mesh *mesh, const struct mesh_setup *setup, int64_t now)
{
    struct context *context = &mesh->context;
    if (!zone_fits(setup))
        return false;
    begin(mesh, now);
    const bool afresh =
        context->settings != NULL && (mesh->stopped || changes_mesh(context, setup));
    const bool reaches_further = afresh || interfaces_would_grow(&mesh->interfaces, setup);
    if (afresh)
        say_goodbye(mesh);
    const size_t heard = mesh->interfaces.heard.size;
    if (!interfaces_configure(&mesh->interfaces, setup))
        return false;
    if (context->settings == NULL && setup->managed.size != 0)
        claims_restore_address(&mesh->claims, &setup->managed);
    if (context->keyring != setup->keyring)
        mesh->authentication.stranger_count = 0;
    context->settings = setup->settings;
    context->keyring = setup->keyring;
    if (afresh)
        start_afresh(mesh);
    mesh->members.gateways_changed = mesh->members.changed = true;
    mesh->neighbours.sweep_at = now;
    zone_configure(&mesh->zone, setup);
    pages_set_services(&mesh->pages, setup);
    claims_configure(&mesh->claims);
    if (mesh->interfaces.heard.size != heard)
        wiring_links_changed(mesh);
    if (reaches_further) {
        wake_tree(mesh);
        probes_wake(&mesh->probes);
    }
    publish_zone(mesh);
    probes_tick(&mesh->probes);
    members_path_changed(&mesh->members, context->id);
    end(mesh);
    return true;
}

void mesh_set_devices(struct mesh *mesh, const struct device *devices, size_t count, int64_t now)
{
    begin(mesh, now);
    pages_set_devices(&mesh->pages, devices, count);
    end(mesh);
}

void mesh_stop(struct mesh *mesh, int64_t now)
{
    mesh->context.now = now;
    if (mesh->context.settings == NULL)
        return;
    say_goodbye(mesh);
    mesh->stopped = true;
}

void mesh_receive(struct mesh *mesh, const struct endpoint *from, bool to_group,
                  const uint8_t *data, size_t size, int64_t now)
{
    if (mesh->context.settings == NULL)
        return;
    begin(mesh, now);
    dispatch_datagram(mesh, from, to_group, data, size);
    end(mesh);
}

int64_t mesh_deadline(const struct mesh *mesh)
{
    const int64_t deadlines[] = {
        mesh->neighbours.ping_due,
        mesh->heartbeat.due,
        tree_deadline(&mesh->tree),
        mesh->replicas.fetch_due,
        mesh->outbox.queues[FLOW_UP].due,
        mesh->outbox.queues[FLOW_DOWN].due,
        mesh->members.due,
        mesh->claims.due,
        mesh->proxy.due,
        mesh->resolver.due,
        collections_deadline(&mesh->collections),
        mesh->needs_new_id ? mesh->id_taken_at + LEAST_ID_LIFETIME_MS : CLOCK_NEVER,
    };
    int64_t due = CLOCK_NEVER;
    for (size_t i = 0; i < COUNT_OF(deadlines); i++)
        hasten(&due, deadlines[i]);
    return due;
}

void mesh_tick(struct mesh *mesh, int64_t now)
{
    if (mesh->context.settings == NULL)
        return;
    begin(mesh, now);
    reachability_tick(&mesh->reachability);
    tree_tick(&mesh->tree);
    heartbeat_tick(&mesh->heartbeat);
    members_tick(&mesh->members);
    probes_tick(&mesh->probes);
    publish_zone(mesh);
    outbox_tick(&mesh->outbox);
    replicas_tick(&mesh->replicas);
    collections_tick(&mesh->collections);
    resolver_tick(&mesh->resolver);
    end(mesh);
}

void mesh_lookup_local(struct mesh *mesh, const uint8_t *name, uint16_t type, int64_t now,
                       struct mesh_answer *answer)
{
    mesh->context.now = MAX_OF(mesh->context.now, now);
    lookup_name(&mesh->lookup, name, type, answer);
}

struct mesh_lookup *mesh_resolve(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force,
                                 void *token, int64_t now)
{
    begin(mesh, now);
    return resolver_start(&mesh->resolver, name, type, force, token);
}

void mesh_cancel(struct mesh *mesh, struct mesh_lookup *lookup)
{
    resolver_cancel(&mesh->resolver, lookup);
}

void mesh_forwarded(struct mesh *mesh, uint64_t ticket, const struct message *reply, int64_t now)
{
    begin(mesh, now);
    forwarding_finish(&mesh->forwarding, ticket, reply);
    end(mesh);
}

void mesh_collect(struct mesh *mesh, int64_t now)
{
    begin(mesh, now);
    collections_start(&mesh->collections);
}

void mesh_route_changed(struct mesh *mesh, const struct address *address, int64_t now)
{
    uint8_t name[NAME_SIZE];
    begin(mesh, now);
    address_to_reverse(address, name);
    for (const struct index_entry *entry = index_first(&mesh->index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link))
        members_path_changed(&mesh->members, entry->member->id);
    answer_cache_touch(&mesh->cache, address);
    end(mesh);
}

bool mesh_report_conflict(struct mesh *mesh, const struct address *address, int64_t now)
{
    uint8_t name[NAME_SIZE];
    begin(mesh, now);
    address_to_reverse(address, name);
    if (claims_find(&mesh->claims, name) != NULL)
        probes_suspect(&mesh->probes, name);
    else
        resolver_expose(&mesh->resolver, name);
    return mesh->resolver.all.table.count < MESH_MOST_LOOKUPS;
}
