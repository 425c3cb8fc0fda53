#include "responder/mesh/directory/flooding.h"

/* With the directory off, a clique floods once in this time, to learn whether it still is one. */
#define CLIQUE_TRUST_MS 60000

void flooding_write_list(const struct flooding *flooding, struct writer *body)
{
    const size_t count = neighbours_count(flooding->neighbours);
    if (flooding->context->settings->directory || count > NEIGHBOURS_CROWD)
        return;
    writer_u8(body, (uint8_t)count);
    LIST_EACH(const struct neighbour, neighbour, &flooding->neighbours->all)
        writer_u16(body, (uint16_t)neighbour->id);
}

void flooding_read_list(struct flooding *flooding, struct neighbour *neighbour, struct reader *body)
{
    if (flooding->context->settings->directory)
        return;
    const uint8_t count = reader_u8(body);
    bool listed = false;
    for (size_t i = 0; i < count; i++)
        listed |= reader_u16(body) == (uint16_t)flooding->context->id;
    const bool had_its_chance = flooding->context->broadcasts != neighbour->broadcasts_when_met;
    neighbours_set_one_way(flooding->neighbours, neighbour,
                           !body->failed && had_its_chance && !listed);
}

static bool tree_needs_us(const struct flooding *flooding, const struct neighbour *sender)
{
    const struct position *position = flooding->position;
    if (!position_shares_tree(position, sender) || position->unsettled_until != 0 ||
        flooding->context->now < flooding->neighbours->moving_until)
        return true;
    /* A leaf's parent hears every flood from the tree's inner nodes. */
    const size_t links = position->children + (position->parent != NULL);
    if (position->children > 0 && links > (sender->watched ? 1U : 0U))
        return true;
    LIST_EACH(const struct neighbour, neighbour, &flooding->neighbours->all) {
        if (!neighbour->one_way && !position_shares_tree(position, neighbour))
            return true;
    }
    return false;
}

bool flooding_must_relay(struct flooding *flooding, const struct neighbour *sender,
                         uint32_t neighbourhood, bool flood)
{
    if (sender == NULL)
        return true;
    const struct neighbourhood *summary = neighbours_summary(flooding->neighbours);
    const bool all_heard = neighbourhood == summary->digest && summary->unconfirmed == 0;
    if (!flooding->context->settings->directory)
        return flood || !all_heard || neighbours_count(flooding->neighbours) < 2 ||
               flooding->context->now - flooding->sender->broadcast_at >= CLIQUE_TRUST_MS;
    const bool fresh = !flood || members_list_everyone(flooding->members);
    return !(all_heard && fresh) && (flood || tree_needs_us(flooding, sender));
}

bool flooding_trusts(struct flooding *flooding, const struct packet *packet)
{
    if (packet->to_group || packet->path.routed)
        return true;
    if (packet->neighbour != NULL)
        reachability_confirm(flooding->reachability, packet->neighbour);
    return packet->neighbour != NULL && packet->neighbour->confirmed;
}

size_t flooding_expected_echoes(const struct flooding *flooding)
{
    size_t count = 0;
    LIST_EACH(const struct neighbour, neighbour, &flooding->neighbours->all)
        count += !neighbour->one_way;
    return count;
}
