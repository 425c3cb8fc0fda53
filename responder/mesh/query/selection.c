#include "responder/mesh/query/selection.h"

/* Takes the place of a link when every radio is down, so that our own name still leads to us. */
static const struct mesh_link loopback = {.source6 = {16, {[15] = 1}},
                                          .source4 = {4, {127, 0, 0, 1}}};

/* `first` and `second` are the interfaces on which the node is heard, or 0. */
static void select_by_routes(const struct selection *selection, uint32_t first, uint32_t second,
                             struct destinations *list)
{
    const struct mesh_host *host = &selection->context->host;
    for (struct destination *item = list->items; item < list->items + list->count; item++) {
        /* An address that every node has is never given, so its route need not be followed. */
        if (host->route == NULL || !address_is_routable(&item->address) ||
            (item->secondary && item->duplicate))
            continue;
        item->route = host->route(host->context, &item->address);
        const uint32_t ifindex = item->route.ifindex;
        const struct heard_link *link = interfaces_heard(selection->interfaces, ifindex);
        if (ifindex != 0 && (ifindex == first || ifindex == second))
            item->link = DESTINATION_LINK_DIRECT;
        else if (link != NULL)
            item->link = link->by_peers ? DESTINATION_LINK_DIRECT : DESTINATION_LINK_MESH;
    }
    destinations_select(list);
}

/* Of the links that have an address, the first with nodes, or else the first. */
static const struct mesh_link *own_link(const struct interfaces *interfaces)
{
    const struct mesh_link *found = &loopback;
    for (size_t i = 0; i < interfaces->link_count; i++) {
        const struct mesh_link *link = &interfaces->links[i].setup;
        if (link->source6.size == 0 && link->source4.size == 0)
            continue;
        if (interfaces_heard(interfaces, link->ifindex) != NULL)
            return link;
        found = found == &loopback ? link : found;
    }
    return found;
}

/* Each of them leads to us, so secondary ones are left out only where their family has better. */
static uint32_t select_own(const struct selection *selection, struct destinations *list)
{
    const struct own_addresses *own = &selection->zone->addresses;
    const struct mesh_link *link = own_link(selection->interfaces);
    own_addresses_list(own, NULL, list);
    const bool link_local = list->count == 0;
    if (link_local)
        own_addresses_add_link_local(own, link, list);
    for (struct destination *item = list->items; item < list->items + list->count; item++) {
        item->rank = DESTINATION_LOCAL;
        item->selected =
            !item->secondary || destinations_count(list, item->address.size, false) == 0;
    }
    return link_local ? link->ifindex : 0;
}

uint32_t selection_of_member(const struct selection *selection, const struct member *member,
                             struct destinations *list)
{
    if (member == NULL || member->id == selection->context->id)
        return select_own(selection, list);
    const struct profile profile = member_profile(member);
    const struct neighbour *neighbour = neighbours_find(selection->neighbours, member->id);
    const struct endpoint *at = neighbour != NULL ? &neighbour->path.to : &(struct endpoint){0};

    profile_addresses(&profile, list);
    for (size_t i = 0; i < list->count; i++)
        list->items[i].duplicate = (member->duplicates >> i & 1) != 0;
    /* A source address may be a replay's, unless the profile lists it or a ping has proved it. */
    if (neighbour != NULL && !neighbour->path.routed && !neighbour->one_way &&
        address_is_link_local(&at->address) && !profile_view_from(&profile, &at->address, list) &&
        neighbour->confirmed)
        destinations_add(list, &at->address, false);
    select_by_routes(selection, at->ifindex,
                     neighbour != NULL ? neighbour->other_path.to.ifindex : 0, list);
    for (size_t i = 0; i < list->count; i++) {
        if (list->items[i].selected && list->items[i].rank == DESTINATION_LINK_LOCAL)
            return at->ifindex;
    }
    return 0;
}

void selection_of_answer(const struct selection *selection, struct reader records,
                         struct primary_counts primaries, uint32_t ifindex,
                         struct destinations *list)
{
    list->count = 0;
    for (struct record record; record_list_next(&records, &record);) {
        const struct address address = address_from_bytes(record.rdata, record.size);
        destinations_add(list, &address, !primary_counts_take(&primaries, &address));
    }
    select_by_routes(selection, ifindex, 0, list);
}

/* The asker may have no directory, so we leave out the secondary ones that others have too. */
void selection_for_asker(const struct selection *selection, const struct mesh_link *arrival,
                         struct destinations *list)
{
    const struct zone *zone = selection->zone;
    bool any = false;
    own_addresses_list(&zone->addresses, arrival, list);
    if (arrival != NULL)
        own_addresses_add_link_local(&zone->addresses, arrival, list);
    for (struct destination *item = list->items; item < list->items + list->count; item++) {
        item->selected = !item->secondary ||
                         (zone_holds_address(zone, &item->address) &&
                          !index_is_duplicate(selection->index, item, zone_first_eui64(zone)));
        any |= item->selected;
    }
    for (size_t i = 0; i < list->count && !any; i++)
        list->items[i].selected = true;
}
