/* The members, as the host sees them. */
#include "responder/mesh/node.h"

static bool describe(struct mesh *mesh, const struct member *member, struct record_view *view,
                     struct mesh_node *node)
{
    if (member == NULL || member->name_count == 0)
        return false;
    const struct profile profile = member_profile(member);
    const bool local = member->id == mesh->id;
    const struct neighbour *parent = mesh->tree.parent;
    profile_name(&profile, view->name);
    profile_unique_name(&profile, view->unique_name);
    buffer_clear(&view->packed);
    profile_zone(&profile, &view->packed);
    *node = (struct mesh_node){
        .id = member->id,
        .parent = local && parent != NULL ? parent->id : member->parent,
        .local = local,
        .collected = local || (member->collected_at != 0 &&
                               member->collected_at >= mesh->collections.started_at),
        .name = view->name,
        .unique_name = view->unique_name,
    };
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
    return describe(mesh, members_find(mesh, id), &mesh->listing, node);
}
