#include "responder/mesh/query/reduction.h"

#include "responder/mesh/node.h"

static uint16_t short_id(uint64_t id)
{
    return (uint16_t)id;
}

static bool lists(const struct neighbour *neighbour, uint64_t id)
{
    for (size_t i = 0; i < neighbour->list_size; i++) {
        if (neighbour->list[i] == short_id(id))
            return true;
    }
    return false;
}

static bool are_linked(const struct neighbour *a, const struct neighbour *b)
{
    return lists(a, b->id) && lists(b, a->id);
}

void reduction_write_list(const struct mesh *mesh, struct writer *body)
{
    const size_t count = neighbours_count(&mesh->neighbours);
    if (mesh->settings->directory || count > NEIGHBOUR_MOST_LISTED)
        return;
    writer_u8(body, (uint8_t)count);
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all)
        writer_u16(body, short_id(neighbour->id));
}

void reduction_read_list(struct mesh *mesh, struct neighbour *neighbour, struct reader *body)
{
    if (mesh->settings->directory)
        return;
    const uint8_t count = reader_u8(body);
    neighbour->has_list =
        !body->failed && count <= NEIGHBOUR_MOST_LISTED && reader_left(body) >= (size_t)2 * count;
    neighbour->list_size = neighbour->has_list ? count : 0;
    for (size_t i = 0; i < neighbour->list_size; i++)
        neighbour->list[i] = reader_u16(body);
    const bool had_its_chance = mesh->air.broadcasts != neighbour->broadcasts_when_met;
    neighbour_set_deaf(mesh, neighbour,
                       neighbour->has_list && had_its_chance && !lists(neighbour, mesh->id));
}

static bool outranks_us(const struct mesh *mesh, const struct neighbour *neighbour)
{
    const size_t ours = neighbours_count(&mesh->neighbours);
    return neighbour->list_size != ours ? neighbour->list_size > ours : neighbour->id > mesh->id;
}

/* Whether a connected set of nodes that outrank us, grown from `seed`, reaches all of `nodes`. */
static bool covers_from(const struct mesh *mesh, const struct neighbour *const *nodes, size_t count,
                        size_t seed)
{
    uint32_t reached = UINT32_C(1) << seed;
    uint32_t spread = 0;
    for (size_t i = 0; i < count;) {
        const uint32_t bit = UINT32_C(1) << i;
        if ((reached & ~spread & bit) == 0 || !outranks_us(mesh, nodes[i])) {
            i++;
            continue;
        }
        for (size_t k = 0; k < count; k++)
            reached |= (uint32_t)are_linked(nodes[i], nodes[k]) << k;
        spread |= bit;
        i = 0;
    }
    return reached == (UINT32_C(1) << count) - 1;
}

static bool others_cover(const struct mesh *mesh)
{
    const struct neighbour *nodes[NEIGHBOUR_MOST_LISTED];
    size_t count = 0;
    LIST_EACH(const struct neighbour, neighbour, &mesh->neighbours.all) {
        if (count == COUNT_OF(nodes) || !lists(neighbour, mesh->id))
            return false;
        nodes[count++] = neighbour;
    }
    for (size_t seed = 0; seed < count; seed++) {
        if (covers_from(mesh, nodes, count, seed))
            return true;
    }
    return false;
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
    const bool all_heard = neighbourhood == neighbours_survey(mesh)->digest;
    if (!mesh->settings->directory)
        return flood || !(all_heard || others_cover(mesh));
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
