/* The calls of mesh.h: each sets the time, does its job, and then tells the host what changed. */
#include <stdlib.h>

#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"
#include "responder/mesh/query/relay.h"
#include "responder/mesh/records/peek.h"

#define LIMIT_REPORT_SPACING_MS 10000
#define LEAST_ID_LIFETIME_MS 2000
#define MOST_COUNTER (COUNTER_GROUP - UINT32_C(0x1000000))

void node_changed(struct mesh *mesh, const uint8_t *name)
{
    const uint64_t key = node_name_key(mesh, name);
    claims_touch(mesh, key);
    lookups_touch(mesh, key);
    if (mesh->host.changed != NULL && !name_is_service(name))
        buffer_append(&mesh->changed_names, name, name_size(name));
}

void node_over_limit(struct mesh *mesh, const char *limit)
{
    mesh->counters[MESH_OVER_LIMIT]++;
    if (mesh->limit_told_at != 0 && mesh->now - mesh->limit_told_at < LIMIT_REPORT_SPACING_MS)
        return;
    mesh->limit_told_at = mesh->now;
    mesh->host.event(mesh->host.context,
                     &(struct mesh_event){.kind = MESH_LIMIT_REACHED, .text = limit});
}

/* Forgets all that we have heard, and takes a new ID. Our names stay ours. */
static void start_afresh(struct mesh *mesh)
{
    neighbours_clear(mesh);
    tree_reset(&mesh->tree);
    sync_reset(&mesh->sync);
    members_clear(mesh);
    memos_clear(mesh);
    trails_purge(mesh, CLOCK_NEVER);
    mesh->id = random_next(&mesh->random) | UINT64_C(1) << 16;
    mesh->born = mesh->now;
    mesh->wants_new_id = false;
    mesh->air.unicasts = mesh->air.broadcasts = 0;
    mesh->self.published = mesh->self.silent_neighbours = false;
    mesh->self.version = 0;
    mesh->self.cached_until = 0;
    mesh->self.stale = true;
}

static void wake(struct mesh *mesh)
{
    if (mesh->settings->directory && air_is_open(mesh))
        tree_wake(mesh);
}

static void begin(struct mesh *mesh, int64_t now)
{
    mesh->now = now;
    trails_purge(mesh, now);
    referrals_purge(mesh, now);
    queue_purge(&mesh->notices, now);
}

static bool state_equal(const struct mesh_state *a, const struct mesh_state *b)
{
    return a->id == b->id && a->leader == b->leader && a->parent == b->parent &&
           a->depth == b->depth && a->in_sync == b->in_sync && a->complete == b->complete &&
           a->ipv4_neighbours == b->ipv4_neighbours;
}

void node_tell_changes(struct mesh *mesh)
{
    struct reader names = buffer_reader(&mesh->changed_names);
    while (reader_left(&names) > 0)
        mesh->host.changed(mesh->host.context, name_take(&names));
    buffer_clear(&mesh->changed_names);
}

static void tell_host(struct mesh *mesh)
{
    node_tell_changes(mesh);
    struct mesh_state state;
    mesh_state(mesh, &state);
    if (!mesh->nodes_changed && state_equal(&state, &mesh->told))
        return;
    mesh->nodes_changed = false;
    mesh->told = state;
    mesh->host.updated(mesh->host.context);
}

static void end(struct mesh *mesh)
{
    const bool worn_out = MAX_OF(mesh->air.unicasts, mesh->air.broadcasts) > MOST_COUNTER;
    if (worn_out || (mesh->wants_new_id && mesh->now - mesh->born >= LEAST_ID_LIFETIME_MS)) {
        notices_send(mesh, mesh->id, VERSION_GONE);
        start_afresh(mesh);
        wake(mesh);
    }
    if (mesh->now >= mesh->neighbours.sweep_at)
        neighbours_sweep(mesh);
    /* In a crowd the survey is left to the next beacon. */
    if (neighbours_count(&mesh->neighbours) <= NEIGHBOURS_CROWD)
        neighbours_survey(mesh);
    const bool silent = mesh->settings->directory && mesh->neighbours.survey.silent;
    mesh->self.stale |= silent != mesh->self.silent_neighbours;
    mesh->self.silent_neighbours = silent;
    self_refresh(mesh);
    members_refresh_prefixes(mesh);
    if (mesh->neighbours.due_is_stale)
        neighbours_schedule(mesh);
    tell_host(mesh);
}

struct mesh *mesh_new(const struct mesh_host *host, const struct random *random)
{
    struct mesh *mesh = calloc(1, sizeof *mesh);
    if (mesh == NULL)
        return NULL;
    mesh->host = *host;
    mesh->random = *random;
    mesh->secret = random_next(&mesh->random);
    mesh->claims.due = mesh->lookups.due = CLOCK_NEVER;
    start_afresh(mesh);
    return mesh;
}

void mesh_free(struct mesh *mesh)
{
    if (mesh == NULL)
        return;
    mesh->host.changed = NULL;
    lookups_clear(mesh);
    start_afresh(mesh);
    collect_clear(mesh);
    referrals_purge(mesh, CLOCK_NEVER);
    queue_purge(&mesh->claims.all, CLOCK_NEVER);
    queue_purge(&mesh->notices, CLOCK_NEVER);
    queue_purge(&mesh->assemblies, CLOCK_NEVER);
    queue_purge(&mesh->budgets.sources, CLOCK_NEVER);
    air_free(&mesh->air);
    buffer_free(&mesh->self.services);
    buffer_free(&mesh->changed_names);
    record_view_free(&mesh->answer);
    record_view_free(&mesh->listing);
    free(mesh);
}

/* Whether what we have heard so far would be wrong, or unproven, under the new setup. */
static bool changes_mesh(const struct mesh *mesh, const struct mesh_setup *setup)
{
    const struct settings *old = mesh->settings;
    const struct settings *new = setup->settings;
    return old->directory != new->directory || old->port != new->port ||
           !address_equal(&old->group6, &new->group6) ||
           !address_equal(&old->group4, &new->group4) || !name_equal(old->domain, new->domain) ||
           (mesh->keyring == NULL) != (setup->keyring == NULL);
}

static bool brings_new_way(const struct mesh *mesh, const struct mesh_setup *setup)
{
    for (size_t i = 0; i < MIN_OF(setup->link_count, (size_t)MESH_MOST_LINKS); i++) {
        const struct mesh_link *link = &setup->links[i];
        const struct mesh_link *old = air_link(&mesh->air, link->ifindex);
        if (old == NULL || old->source6.size < link->source6.size ||
            old->source4.size < link->source4.size)
            return true;
    }
    bool more = setup->peer_count > mesh->air.peer_count;
    for (size_t i = 0; !more && i < setup->peer_count; i++)
        more = !endpoint_equal(&setup->peers[i], &mesh->air.peers[i]);
    return more;
}

bool mesh_configure(struct mesh *mesh, const struct mesh_setup *setup, int64_t now)
{
    if (!self_fits(setup))
        return false;
    begin(mesh, now);
    const bool afresh = mesh->settings != NULL && changes_mesh(mesh, setup);
    const bool new_way = afresh || brings_new_way(mesh, setup);
    if (afresh)
        notices_send(mesh, mesh->id, VERSION_GONE);
    if (!air_configure(&mesh->air, setup))
        return false;
    if (mesh->keyring != setup->keyring)
        mesh->strangers.count = 0;
    mesh->settings = setup->settings;
    mesh->keyring = setup->keyring;
    if (afresh)
        start_afresh(mesh);
    mesh->members.prefixes_stale = mesh->nodes_changed = true;
    mesh->neighbours.sweep_at = now;
    self_configure(mesh, setup);
    claims_configure(mesh, setup);
    if (new_way) {
        wake(mesh);
        claims_wake(mesh);
    }
    self_refresh(mesh);
    claims_tick(mesh);
    members_link_changed(mesh, mesh->id);
    end(mesh);
    return true;
}

void mesh_stop(struct mesh *mesh, int64_t now)
{
    mesh->now = now;
    if (mesh->settings != NULL)
        notices_send(mesh, mesh->id, VERSION_GONE);
}

void mesh_receive(struct mesh *mesh, const struct endpoint *from, bool to_group,
                  const uint8_t *data, size_t size, int64_t now)
{
    if (mesh->settings == NULL)
        return;
    begin(mesh, now);
    receive_datagram(mesh, from, to_group, data, size);
    end(mesh);
}

int64_t mesh_deadline(const struct mesh *mesh)
{
    const int64_t deadlines[] = {
        mesh->neighbours.due,
        tree_deadline(&mesh->tree),
        mesh->sync.fetch_due,
        mesh->sync.outboxes[FLOW_UP].due,
        mesh->sync.outboxes[FLOW_DOWN].due,
        mesh->members.due,
        mesh->claims.due,
        mesh->lookups.due,
        collect_deadline(&mesh->collections),
        mesh->wants_new_id ? mesh->born + LEAST_ID_LIFETIME_MS : CLOCK_NEVER,
    };
    int64_t due = CLOCK_NEVER;
    for (size_t i = 0; i < COUNT_OF(deadlines); i++)
        node_hasten(&due, deadlines[i]);
    return due;
}

void mesh_tick(struct mesh *mesh, int64_t now)
{
    if (mesh->settings == NULL)
        return;
    begin(mesh, now);
    neighbours_tick(mesh);
    tree_tick(mesh);
    members_tick(mesh);
    claims_tick(mesh);
    self_refresh(mesh);
    sync_outbox_tick(mesh);
    sync_fetch_tick(mesh);
    collect_tick(mesh);
    lookups_tick(mesh);
    end(mesh);
}

void mesh_peek(struct mesh *mesh, const uint8_t *name, uint16_t type, int64_t now,
               struct mesh_answer *answer)
{
    mesh->now = MAX_OF(mesh->now, now);
    peek(mesh, name, type, answer);
}

struct mesh_lookup *mesh_resolve(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force,
                                 void *token, int64_t now)
{
    begin(mesh, now);
    return lookups_start(mesh, name, type, force, token);
}

void mesh_forwarded(struct mesh *mesh, uint64_t ticket, const struct message *reply, int64_t now)
{
    begin(mesh, now);
    referrals_finish(mesh, ticket, reply);
    end(mesh);
}

void mesh_collect(struct mesh *mesh, int64_t now)
{
    begin(mesh, now);
    collect_start(mesh);
}

bool mesh_report_conflict(struct mesh *mesh, const struct address *address, int64_t now)
{
    uint8_t name[NAME_SIZE];
    begin(mesh, now);
    address_to_reverse(address, name);
    if (claims_find(mesh, name) != NULL)
        claims_suspect(mesh, name);
    else
        lookups_expose(mesh, name);
    return mesh->lookups.all.table.count < MESH_MOST_LOOKUPS;
}

void mesh_state(const struct mesh *mesh, struct mesh_state *state)
{
    const struct tree *tree = &mesh->tree;
    const struct mirror *total = &mesh->sync.total;
    const struct member *own = mesh->self.member;
    const bool attached = tree_attached(tree);
    const bool in_sync = attached && tree->unsettled_until == 0 && mesh->members.lingering == 0 &&
                         own != NULL && own->offered[FLOW_DOWN] != VERSION_REMOVED &&
                         (tree_leads(tree) || total->roster.digest == total->target);
    *state = (struct mesh_state){
        .id = mesh->id,
        .leader = attached ? tree->place.leader : 0,
        .parent = tree->parent != NULL ? tree->parent->id : 0,
        .depth = attached ? tree->place.depth : 0,
        .node_count = mesh->members.count,
        .in_sync = in_sync,
        .complete = in_sync && mesh->members.beside_silent == 0,
        .ipv4_neighbours = mesh->neighbours.survey.links_ipv4 != 0,
        .prefixes = mesh->members.prefixes,
        .prefix_count = mesh->members.prefix_count,
    };
}

const uint64_t *mesh_counters(const struct mesh *mesh)
{
    return mesh->counters;
}
