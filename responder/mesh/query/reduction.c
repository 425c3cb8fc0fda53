#include "responder/mesh/query/reduction.h"

#include "responder/mesh/node.h"

/* With the directory off, a clique floods this seldom to learn whether it still is one. */
#define CLIQUE_TRUST_MS 60000

void reduction_write_list(const struct mesh *mesh, struct writer *body)
{
    const size_t count = neighbours_count(&mesh->neighbours);
    if (mesh->settings->directory || count > NEIGHBOURS_CROWD)
        return;
    writer_u8(body, (uint8_t)count);
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all)
        writer_u16(body, (uint16_t)neighbour->id);
}

void reduction_read_list(struct mesh *mesh, struct neighbour *neighbour, struct reader *body)
{
    if (mesh->settings->directory)
        return;
    const uint8_t count = reader_u8(body);
    bool listed = false;
    for (size_t i = 0; i < count; i++)
        listed |= reader_u16(body) == (uint16_t)mesh->id;
    const bool had_its_chance = mesh->air.broadcasts != neighbour->broadcasts_when_met;
    neighbour_set_deaf(mesh, neighbour, !body->failed && had_its_chance && !listed);
}

static bool tree_needs_us(const struct mesh *mesh, const struct neighbour *sender)
{
    const struct tree *tree = &mesh->tree;
    if (!tree_holds(tree, sender) || tree->unsettled_until != 0 ||
        mesh->now < mesh->neighbours.moving_until)
        return true;
    /* A leaf's parent hears every flood from the tree's inner nodes. */
    const size_t links = tree->children + (tree->parent != NULL);
    if (tree->children > 0 && links > (tree_adjoins(tree, sender) ? 1U : 0U))
        return true;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        if (!neighbour->deaf && !tree_holds(tree, neighbour))
            return true;
    }
    return false;
}

bool reduction_must_relay(struct mesh *mesh, const struct neighbour *sender, uint32_t neighbourhood,
                          bool flood)
{
    if (sender == NULL)
        return true;
    const struct survey *survey = neighbours_survey(mesh);
    const bool all_heard = neighbourhood == survey->digest && survey->unsure == 0;
    if (!mesh->settings->directory)
        return flood || !all_heard || neighbours_count(&mesh->neighbours) < 2 ||
               mesh->now - mesh->air.broadcast_at >= CLIQUE_TRUST_MS;
    const bool fresh = !flood || members_list_everyone(mesh);
    return !(all_heard && fresh) && (flood || tree_needs_us(mesh, sender));
}

bool reduction_trusts(struct mesh *mesh, const struct packet *packet)
{
    if (packet->to_group || packet->way.routed)
        return true;
    if (packet->neighbour != NULL)
        neighbour_confirm(mesh, packet->neighbour);
    return packet->neighbour != NULL && packet->neighbour->confirmed;
}

size_t reduction_expected_echoes(const struct mesh *mesh)
{
    size_t count = 0;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all)
        count += !neighbour->deaf;
    return count;
}
