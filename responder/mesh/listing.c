/* The calls of mesh.h that show the node's state to the host, and change nothing. */
#include "responder/mesh/parts.h"

void mesh_state(const struct mesh *mesh, struct mesh_state *state)
{
    const struct position *position = &mesh->tree.position;
    const bool attached = position_attached(position);
    const bool complete = tree_is_complete(&mesh->tree);
    *state = (struct mesh_state){
        .id = mesh->context.id,
        .leader = attached ? position->place.leader : 0,
        .parent = position->parent != NULL ? position->parent->id : 0,
        .depth = attached ? position->place.depth : 0,
        .node_count = mesh->members.count - mesh->members.page_count,
        .in_sync = tree_in_sync(&mesh->tree),
        .complete = complete,
        .ipv4_neighbours = mesh->neighbours.summary.has_ipv4_only,
        .repeated_misses = mesh->context.now < mesh->relay.local_repeats_until,
        .prefixes = mesh->gateways.prefixes,
        .prefix_count = mesh->gateways.prefix_count,
    };
    if (mesh->context.settings == NULL)
        return;
    state->try_wait_ms = state->miss_wait_ms = (uint32_t)context_try_wait(&mesh->context);
    if (complete && mesh->gateways.count == 0)
        state->miss_wait_ms = (uint32_t)resolver_sure_wait(&mesh->resolver);
}

bool mesh_own_addresses(const struct mesh *mesh, struct destinations *list)
{
    return own_addresses_list(&mesh->zone.addresses, NULL, list);
}

bool mesh_traffic(const struct mesh *mesh, uint32_t ifindex, struct mesh_traffic *traffic)
{
    const struct link *link = interfaces_find(&mesh->interfaces, ifindex);
    if (link != NULL)
        *traffic = (struct mesh_traffic){
            .bytes_sent = link->bytes_sent,
            .bytes_received = link->bytes_received,
            .heartbeat_ms = link->beacons.heartbeat,
            .rtt_ms = congestion_rtt(&link->congestion, mesh->context.now),
        };
    return link != NULL;
}

const uint64_t *mesh_counters(const struct mesh *mesh)
{
    return mesh->context.counters;
}

static bool describe(const struct mesh *mesh, const struct member *member, struct record_view *view,
                     struct mesh_node *node)
{
    if (member == NULL || member->is_page || member->name_count == 0)
        return false;
    const struct profile profile = member_profile(member);
    const bool local = member == mesh->members.own;
    const struct neighbour *parent = mesh->tree.position.parent;
    profile_name(&profile, view->name);
    profile_unique_name(&profile, view->unique_name);
    *node = (struct mesh_node){
        .id = member->id,
        .parent = local && parent != NULL ? parent->id : member->parent,
        .local = local,
        .collected = local || (member->collected_at != 0 &&
                               member->collected_at >= mesh->collections.started_at),
        .name = view->name,
        .unique_name = view->unique_name,
    };
    selection_of_member(&mesh->selection, member, &node->addresses);
    buffer_clear(&view->list);
    profile_zone(&profile, &node->addresses, &view->list);
    node->records = record_view_array(view, &node->record_count);
    return true;
}

void mesh_each_node(struct mesh *mesh, void (*visit)(void *, const struct mesh_node *), void *token)
{
    struct record_view view = {0};
    for (size_t i = 0; i < mesh->members.count; i++) {
        struct mesh_node node;
        if (describe(mesh, mesh->members.sorted[i], &view, &node))
            visit(token, &node);
    }
    record_view_free(&view);
}

bool mesh_find_node(struct mesh *mesh, uint64_t id, struct mesh_node *node)
{
    return describe(mesh, members_find(&mesh->members, id), &mesh->listing, node);
}

/* Steps to the node's next page that has names in the mesh. */
static bool next_page(const struct mesh *mesh, uint64_t id, const struct member **page)
{
    do
        *page = members_next_page(&mesh->members, id, *page);
    while (*page != NULL && ((*page)->name_count == 0 || member_is_kept(*page)));
    return *page != NULL;
}

void mesh_each_device(const struct mesh *mesh, uint64_t id,
                      void (*visit)(void *, const struct mesh_device *), void *token)
{
    uint8_t name[NAME_SIZE];
    uint8_t short_name[NAME_SIZE];
    for (const struct member *member = NULL; next_page(mesh, id, &member);) {
        struct page page = member_page(member);
        for (struct page_entry entry; page_next(&page.node.items, &entry);) {
            if (entry.type != PAGE_DEVICE || !page_host_name(&page, entry.label, name))
                continue;
            const bool holds = (entry.flags & ENTRY_HOLDS_NAME) != 0 &&
                               page_wanted_name(&entry, page.node.domain, short_name);
            visit(token, &(struct mesh_device){name, holds ? short_name : NULL, entry.addresses,
                                               entry.address_count});
        }
    }
}

void mesh_each_instance(const struct mesh *mesh, uint64_t id,
                        void (*visit)(void *, const struct mesh_instance *), void *token)
{
    uint8_t name[NAME_SIZE];
    uint8_t target[NAME_SIZE];
    for (const struct member *member = NULL; next_page(mesh, id, &member);) {
        struct page page = member_page(member);
        for (struct page_entry entry; page_next(&page.node.items, &entry);) {
            if (entry.type != PAGE_INSTANCE || !page_instance_name(&page, &entry, name) ||
                !page_host_name(&page, entry.srv.target, target))
                continue;
            const bool of_device = entry.srv.target[0] != 0;
            entry.srv.target = target;
            visit(token, &(struct mesh_instance){name, entry.subtypes, entry.srv, of_device,
                                                 entry.txt.data, entry.txt.size});
        }
    }
}

void mesh_each_record(const struct mesh *mesh, uint64_t id,
                      void (*visit)(void *, const struct record *), void *token)
{
    for (const struct member *member = NULL; next_page(mesh, id, &member);) {
        const struct page page = member_page(member);
        page_each_record(&page, visit, token);
    }
}

void mesh_announce_names(struct mesh *mesh)
{
    for (size_t i = 0; i < mesh->members.count; i++) {
        index_touch(&mesh->index, mesh->members.sorted[i]);
        wiring_report_names(mesh);
    }
}

bool mesh_has_names_below(const struct mesh *mesh, const uint8_t *name)
{
    return index_has_below(&mesh->index, name);
}

void mesh_each_neighbour(const struct mesh *mesh,
                         void (*visit)(void *, const struct mesh_neighbour *), void *token)
{
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        /* One that goes on sending beacons is more likely on a one-way link than a recording. */
        if (neighbours_may_be_replay(&mesh->neighbours, neighbour) &&
            (!neighbour->one_way ||
             neighbour->last_heard - neighbour->first_heard < NEIGHBOUR_LEGACY_HEARTBEAT_MS))
            continue;
        const struct member *member = members_find(&mesh->members, neighbour->id);
        uint8_t name[NAME_SIZE];
        struct mesh_neighbour view = {.id = neighbour->id,
                                      .endpoint = neighbour->path.to,
                                      .hearing = neighbour->confirmed ? MESH_HEARS_US : MESH_HEARD,
                                      .directory = neighbour->beacons,
                                      .last_heard = neighbour->last_heard};
        view.quality = neighbour->beacons
                           ? (int32_t)quality_percent(&neighbour->quality, mesh->context.now)
                           : -1;
        view.rtt_ms =
            neighbour->confirmed ? (int32_t)neighbours_rtt(&mesh->neighbours, neighbour) : -1;
        if (neighbour->one_way)
            view.hearing = MESH_ONE_WAY;
        if (member != NULL) {
            const struct profile profile = member_profile(member);
            profile_name(&profile, name);
            view.name = name;
        }
        visit(token, &view);
    }
}

void mesh_each_claim(const struct mesh *mesh, void (*visit)(void *, const struct mesh_claim *),
                     void *token)
{
    LIST_EACH(const struct claim, claim, &mesh->claims.all) {
        if (claim->kind == MESH_ASCII_FORM)
            continue;
        const bool disputed =
            claim->state == MESH_CLAIM_LOST || claim->state == MESH_CLAIM_CLASHING;
        visit(token, &(struct mesh_claim){.kind = claim->kind,
                                          .state = claim->state,
                                          .name = claim->name,
                                          .address = claim->address,
                                          .rival = disputed ? claim->rival_name : NULL});
    }
}

void mesh_each_stranger(const struct mesh *mesh,
                        void (*visit)(void *, const struct mesh_stranger *), void *token)
{
    authentication_each_stranger(&mesh->authentication, visit, token);
}
