#include "common/destination.h"

#include "common/dns/name.h"
#include "common/macros.h"

/* What precedes the owner's name in an answer's option. */
#define ANSWER_HEAD_SIZE 30

struct primary_counts primary_counts_read(struct reader *body)
{
    struct primary_counts counts = PRIMARY_COUNTS_ALL;

    if (reader_left(body) >= 2) {
        counts.ipv6 = reader_u8(body);
        counts.ipv4 = reader_u8(body);
    }
    return counts;
}

bool primary_counts_take(struct primary_counts *counts, const struct address *address)
{
    uint8_t *left = address->size == 16 ? &counts->ipv6 : &counts->ipv4;

    if (*left == 0)
        return false;
    --*left;
    return true;
}

const struct destination *destinations_find(const struct destinations *list,
                                            const struct address *address)
{
    for (size_t i = 0; i < list->count; i++)
        if (address_equal(&list->items[i].address, address))
            return &list->items[i];
    return NULL;
}

size_t destinations_count(const struct destinations *list, uint8_t size, bool secondary_too)
{
    size_t count = 0;
    for (size_t i = 0; i < list->count; i++)
        count +=
            list->items[i].address.size == size && (secondary_too || !list->items[i].secondary);
    return count;
}

void destinations_add(struct destinations *list, const struct address *address, bool secondary)
{
    if (address->size > 0 && list->count < DESTINATIONS_MOST &&
        destinations_find(list, address) == NULL)
        list->items[list->count++] =
            (struct destination){.address = *address, .secondary = secondary};
}

/* The rank that the route would give to a primary address. */
static enum destination_rank rank_route(const struct destinations *list,
                                        const struct destination *item)
{
    const bool foreign = item->link == DESTINATION_LINK_FOREIGN;

    switch (item->route.kind) {
    case ROUTE_LOCAL:
        return DESTINATION_LOCAL;
    case ROUTE_HOST:
        return DESTINATION_ROUTED;
    case ROUTE_PREFIX:
        return foreign ? DESTINATION_MISROUTED : DESTINATION_ROUTED;
    case ROUTE_ON_LINK:
        if (foreign)
            return DESTINATION_ELSEWHERE;
        return item->link == DESTINATION_LINK_DIRECT ? DESTINATION_ROUTED : DESTINATION_MISROUTED;
    case ROUTE_DEFAULT:
        if (foreign)
            return DESTINATION_MISROUTED;
        /* Whatever we send to the node as our gateway reaches it. */
        return item->link == DESTINATION_LINK_DIRECT &&
                       destinations_find(list, &item->route.gateway) != NULL
                   ? DESTINATION_ROUTED
                   : DESTINATION_UNROUTED;
    default:
        return DESTINATION_UNROUTED;
    }
}

static enum destination_rank rank_of(const struct destinations *list,
                                     const struct destination *item)
{
    if (!address_is_routable(&item->address))
        return DESTINATION_LINK_LOCAL;
    const enum destination_rank rank = rank_route(list, item);
    if (rank >= DESTINATION_ELSEWHERE)
        return rank;
    if (item->duplicate)
        return item->secondary ? DESTINATION_SHARED : DESTINATION_DISPUTED;
    if (!item->secondary)
        return rank;
    if (rank == DESTINATION_MISROUTED)
        return DESTINATION_ELSEWHERE;
    return rank == DESTINATION_ROUTED ? DESTINATION_ROUTED_SECONDARY
                                      : DESTINATION_UNROUTED_SECONDARY;
}

/* The worst rank that one family may have, if the better of the two has `best`. */
static enum destination_rank worst_beside(enum destination_rank best)
{
    if (best < DESTINATION_UNROUTED)
        return DESTINATION_UNROUTED;
    if (best == DESTINATION_UNROUTED)
        return DESTINATION_MISROUTED;
    return MIN_OF(best, DESTINATION_DISPUTED);
}

void destinations_select(struct destinations *list)
{
    enum destination_rank best6 = DESTINATION_LOCAL;
    enum destination_rank best4 = DESTINATION_LOCAL;

    for (struct destination *item = list->items; item < list->items + list->count; item++) {
        enum destination_rank *best = item->address.size == 16 ? &best6 : &best4;
        item->rank = rank_of(list, item);
        *best = MIN_OF(*best, item->rank);
    }
    const enum destination_rank worst = worst_beside(MIN_OF(best6, best4));
    for (struct destination *item = list->items; item < list->items + list->count; item++)
        item->selected =
            item->rank == (item->address.size == 16 ? best6 : best4) && item->rank <= worst;
}

size_t destination_filter_answer(struct address *addresses, size_t count, struct reader option,
                                 uint32_t ifindex)
{
    struct destinations list = {0};

    /* With no owner named, they are another machine's, as from `hosts` or a gateway. */
    reader_take(&option, ANSWER_HEAD_SIZE);
    if (name_take(&option)[0] == 0 || option.failed)
        return count;
    struct primary_counts primaries = primary_counts_read(&option);
    for (size_t i = 0; i < count; i++)
        destinations_add(&list, &addresses[i], !primary_counts_take(&primaries, &addresses[i]));
    for (struct destination *item = list.items; item < list.items + list.count; item++) {
        if (address_is_routable(&item->address))
            item->route = route_find(&item->address);
        if (item->route.ifindex == ifindex)
            item->link = DESTINATION_LINK_DIRECT;
    }
    destinations_select(&list);

    size_t kept = 0;
    for (size_t i = 0; i < list.count; i++)
        if (list.items[i].selected)
            addresses[kept++] = list.items[i].address;
    return kept;
}
