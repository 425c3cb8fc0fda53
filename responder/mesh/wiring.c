/* Gives each part the parts below it, and routes its events to the parts above. */
#include "responder/mesh/parts.h"

static void on_name_changed(struct mesh *mesh, const uint8_t *name)
{
    const uint64_t key = context_name_key(&mesh->context, name);
    probes_touch(&mesh->probes, key);
    proxy_touch(&mesh->proxy, key);
    resolver_touch(&mesh->resolver, key);
    if (mesh->context.host.changed != NULL && name_is_host(name) && !name_is_service(name))
        buffer_append(&mesh->changed_names, name, name_size(name));
}

void wiring_report_names(struct mesh *mesh)
{
    const struct mesh_host *host = &mesh->context.host;
    struct reader names = buffer_reader(&mesh->changed_names);
    while (reader_left(&names) > 0)
        host->changed(host->context, name_take(&names));
    buffer_clear(&mesh->changed_names);
}

void wiring_links_changed(struct mesh *mesh)
{
    for (size_t i = 0; i < mesh->members.count; i++)
        index_touch(&mesh->index, mesh->members.sorted[i]);
    answer_cache_touch(&mesh->cache, NULL);
    mesh->members.changed = true;
}

static void on_path_changed(struct mesh *mesh, struct neighbour *neighbour)
{
    members_path_changed(&mesh->members, neighbour->id);
}

static void on_neighbour_lost(struct mesh *mesh, struct neighbour *neighbour)
{
    tree_lose(&mesh->tree, neighbour);
    members_path_changed(&mesh->members, neighbour->id);
}

static void on_write_beacon(struct mesh *mesh, const struct link *link, struct writer *body)
{
    tree_write_pong(&mesh->tree, link, body);
}

static void on_read_beacon(struct mesh *mesh, struct neighbour *neighbour, struct reader *body,
                           uint32_t counter)
{
    tree_read_beacon(&mesh->tree, neighbour, body, counter, NULL);
}

static void on_doubtful(struct mesh *mesh, const struct neighbour *neighbour)
{
    tree_doubt(&mesh->tree, neighbour);
}

static void on_beacon_due(struct mesh *mesh, struct link *link)
{
    tree_send_beacon(&mesh->tree, link);
}

static void on_keepalive_due(struct mesh *mesh, const struct link *link)
{
    tree_keep_alive(&mesh->tree, link);
}

static bool on_is_leaf(struct mesh *mesh, const struct link *link)
{
    return tree_is_leaf(&mesh->tree, link);
}

static void connect_link(struct mesh *mesh)
{
    struct context *context = &mesh->context;
    mesh->interfaces = (struct interfaces){.context = context};
    mesh->limits = (struct rate_limits){.context = context};
    mesh->authentication = (struct authentication){.context = context};
    mesh->neighbours = (struct neighbours){
        .context = context,
        .interfaces = &mesh->interfaces,
        .tombstones = &mesh->tombstones,
        .extension_size = sizeof(struct tree_neighbour),
        .events.path_changed = on_path_changed,
        .events.lost = on_neighbour_lost,
    };
    mesh->sender = (struct sender){
        .context = context, .interfaces = &mesh->interfaces, .neighbours = &mesh->neighbours};
    mesh->reachability = (struct reachability){
        .context = context,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .limits = &mesh->limits,
        .events.write_beacon = on_write_beacon,
        .events.read_beacon = on_read_beacon,
        .events.doubtful = on_doubtful,
    };
    mesh->heartbeat = (struct heartbeat){
        .context = context,
        .interfaces = &mesh->interfaces,
        .neighbours = &mesh->neighbours,
        .reachability = &mesh->reachability,
        .events.beacon_due = on_beacon_due,
        .events.keepalive_due = on_keepalive_due,
        .events.is_leaf = on_is_leaf,
    };
}

static enum name_state on_name_state(struct mesh *mesh, const uint8_t *name)
{
    return claims_name_state(&mesh->claims, name);
}

static void on_member_stored(struct mesh *mesh, const struct member *member)
{
    answer_cache_invalidate(&mesh->cache, member->id, member->version);
}

static void on_member_offered(struct mesh *mesh, enum flow flow, uint64_t id, uint32_t version)
{
    outbox_queue(&mesh->outbox, flow, id, version);
}

static void on_goodbye(struct mesh *mesh, uint64_t id)
{
    invalidation_apply(&mesh->invalidation, id, VERSION_GONE);
}

static void on_met_tree(struct mesh *mesh, uint64_t leader)
{
    probes_meet_tree(&mesh->probes, leader);
}

static bool on_collected_duplicate(struct mesh *mesh, const uint8_t *name)
{
    return resolver_expose(&mesh->resolver, name);
}

static void connect_directory(struct mesh *mesh)
{
    struct context *context = &mesh->context;
    const struct position *position = &mesh->tree.position;
    struct members *members = &mesh->members;
    mesh->index = (struct name_index){.context = context, .events.name_changed = on_name_changed};
    mesh->members = (struct members){
        .context = context,
        .index = &mesh->index,
        .tombstones = &mesh->tombstones,
        .position = position,
        .events.stored = on_member_stored,
        .events.offered = on_member_offered,
    };
    mesh->pages = (struct pages){.context = context, .zone = &mesh->zone, .members = members};
    mesh->gateways = (struct gateways){.context = context, .members = members};
    mesh->assemblies = (struct assemblies){.context = context, .members = members};
    mesh->replicas = (struct replicas){
        .context = context,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .reachability = &mesh->reachability,
        .zone = &mesh->zone,
        .position = position,
        .members = members,
        .assemblies = &mesh->assemblies,
        .events.goodbye = on_goodbye,
    };
    mesh->outbox = (struct outbox){
        .context = context,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .reachability = &mesh->reachability,
        .limits = &mesh->limits,
        .position = position,
        .members = members,
        .replicas = &mesh->replicas,
    };
    mesh->routes = (struct routes){
        .context = context,
        .neighbours = &mesh->neighbours,
        .position = position,
        .members = members,
    };
    mesh->tree = (struct tree){
        .context = context,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .reachability = &mesh->reachability,
        .members = members,
        .replicas = &mesh->replicas,
        .outbox = &mesh->outbox,
        .heartbeat = &mesh->heartbeat,
        .routes = &mesh->routes,
        .events.met_tree = on_met_tree,
    };
    mesh->flooding = (struct flooding){
        .context = context,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .reachability = &mesh->reachability,
        .position = position,
        .members = members,
    };
    mesh->collections = (struct collections){
        .context = context,
        .sender = &mesh->sender,
        .limits = &mesh->limits,
        .zone = &mesh->zone,
        .position = position,
        .members = members,
        .assemblies = &mesh->assemblies,
        .flooding = &mesh->flooding,
        .events.duplicate = on_collected_duplicate,
    };
}

static void on_invalidated(struct mesh *mesh, uint64_t id)
{
    probes_rival_changed(&mesh->probes, id);
}

static void on_own_goodbye(struct mesh *mesh)
{
    mesh->needs_new_id = true;
}

static bool on_sole_answer(struct mesh *mesh, struct pending_query *entry,
                           const struct reply *reply, const struct answerer *answerer)
{
    return dur_compare(&mesh->dur, entry, reply, answerer);
}

static void on_probe_answered(struct mesh *mesh, const struct pending_query *entry,
                              const struct reply *reply)
{
    probes_hear_rival(&mesh->probes, entry->name, reply, entry->started_at);
}

static void on_query_answered(struct mesh *mesh, const struct pending_query *entry,
                              const struct reply *reply)
{
    resolver_take_answer(&mesh->resolver, entry->name, entry->type, reply);
}

static bool on_probe(struct mesh *mesh, const uint8_t *name, const struct option_query *probe,
                     struct reply *reply)
{
    proxy_yield(&mesh->proxy, name);
    return probes_answer(&mesh->probes, name, probe, reply);
}

static void on_unanswered(struct mesh *mesh, const uint8_t *name)
{
    probes_hear_unanswered(&mesh->probes, name);
}

static void on_resolved(struct mesh *mesh, void *token, const struct mesh_answer *answer)
{
    wiring_report_names(mesh);
    mesh->context.host.resolved(mesh->context.host.context, token, answer);
}

static void connect_query(struct mesh *mesh)
{
    struct context *context = &mesh->context;
    struct members *members = &mesh->members;
    mesh->cache = (struct answer_cache){.context = context,
                                        .tombstones = &mesh->tombstones,
                                        .events.name_changed = on_name_changed};
    mesh->pending = (struct pending){.context = context};
    mesh->misses = (struct misses){.context = context};
    mesh->selection = (struct selection){
        .context = context,
        .interfaces = &mesh->interfaces,
        .neighbours = &mesh->neighbours,
        .zone = &mesh->zone,
        .index = &mesh->index,
    };
    mesh->lookup = (struct lookup){
        .selection = &mesh->selection,
        .context = context,
        .interfaces = &mesh->interfaces,
        .neighbours = &mesh->neighbours,
        .zone = &mesh->zone,
        .members = members,
        .gateways = &mesh->gateways,
        .cache = &mesh->cache,
    };
    mesh->invalidation = (struct invalidation){
        .context = context,
        .tombstones = &mesh->tombstones,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .limits = &mesh->limits,
        .members = members,
        .replicas = &mesh->replicas,
        .flooding = &mesh->flooding,
        .cache = &mesh->cache,
        .events.invalidated = on_invalidated,
        .events.own_goodbye = on_own_goodbye,
    };
    mesh->answers = (struct answers){
        .context = context,
        .misses = &mesh->misses,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .reachability = &mesh->reachability,
        .limits = &mesh->limits,
        .cache = &mesh->cache,
        .pending = &mesh->pending,
        .events.is_duplicate = on_sole_answer,
        .events.probe_answered = on_probe_answered,
        .events.query_answered = on_query_answered,
    };
    mesh->forwarding = (struct forwarding){
        .context = context,
        .zone = &mesh->zone,
        .index = &mesh->index,
        .pending = &mesh->pending,
        .answers = &mesh->answers,
    };
    mesh->relay = (struct relay){
        .context = context,
        .misses = &mesh->misses,
        .interfaces = &mesh->interfaces,
        .neighbours = &mesh->neighbours,
        .sender = &mesh->sender,
        .limits = &mesh->limits,
        .zone = &mesh->zone,
        .members = members,
        .flooding = &mesh->flooding,
        .lookup = &mesh->lookup,
        .pending = &mesh->pending,
        .answers = &mesh->answers,
        .forwarding = &mesh->forwarding,
        .events.probe = on_probe,
        .events.unanswered = on_unanswered,
        .events.name_changed = on_name_changed,
    };
    mesh->resolver = (struct resolver){
        .context = context,
        .neighbours = &mesh->neighbours,
        .misses = &mesh->misses,
        .interfaces = &mesh->interfaces,
        .limits = &mesh->limits,
        .members = members,
        .gateways = &mesh->gateways,
        .tree = &mesh->tree,
        .cache = &mesh->cache,
        .lookup = &mesh->lookup,
        .relay = &mesh->relay,
        .collections = &mesh->collections,
        .events.resolved = on_resolved,
        .due = CLOCK_NEVER,
    };
}

static void connect_conflict(struct mesh *mesh)
{
    struct context *context = &mesh->context;
    mesh->claims = (struct claims){
        .context = context,
        .zone = &mesh->zone,
        .index = &mesh->index,
        .due = CLOCK_NEVER,
    };
    mesh->probes = (struct probes){
        .context = context,
        .interfaces = &mesh->interfaces,
        .limits = &mesh->limits,
        .zone = &mesh->zone,
        .members = &mesh->members,
        .invalidation = &mesh->invalidation,
        .relay = &mesh->relay,
        .claims = &mesh->claims,
    };
    mesh->proxy = (struct proxy){
        .context = context,
        .interfaces = &mesh->interfaces,
        .zone = &mesh->zone,
        .members = &mesh->members,
        .replicas = &mesh->replicas,
        .collections = &mesh->collections,
        .pages = &mesh->pages,
        .due = CLOCK_NEVER,
    };
    mesh->dur = (struct dur){
        .proxy = &mesh->proxy,
        .context = context,
        .sender = &mesh->sender,
        .pending = &mesh->pending,
        .probes = &mesh->probes,
    };
}

void wiring_connect(struct mesh *mesh)
{
    mesh->context.mesh = mesh;
    mesh->tombstones = (struct tombstones){.context = &mesh->context};
    connect_link(mesh);
    mesh->zone = (struct zone){
        .context = &mesh->context,
        .interfaces = &mesh->interfaces,
        .events.name_state = on_name_state,
        .addresses = {.context = &mesh->context, .interfaces = &mesh->interfaces},
    };
    connect_directory(mesh);
    connect_query(mesh);
    connect_conflict(mesh);
}
