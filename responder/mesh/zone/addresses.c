#include "responder/mesh/zone/addresses.h"

/* From best to worst. */
enum place {
    PLACE_MESH,
    PLACE_BESIDE, /* an interface on which no node is heard */
    PLACE_DOWN,
    PLACE_COUNT,
};

static const struct mesh_address *all_of(const struct own_addresses *own, size_t *count)
{
    *count = own->all.size / sizeof(struct mesh_address);
    return (const void *)own->all.data;
}

void own_addresses_configure(struct own_addresses *own, const struct mesh_setup *setup)
{
    buffer_clear(&own->all);
    for (size_t i = 0; i < setup->address_count; i++) {
        if (address_is_routable(&setup->addresses[i].address))
            buffer_append(&own->all, &setup->addresses[i], sizeof setup->addresses[i]);
    }
}

bool own_addresses_have(const struct own_addresses *own, const struct address *address)
{
    size_t count = 0;
    const struct mesh_address *all = all_of(own, &count);
    for (size_t i = 0; i < count; i++) {
        if (address_equal(&all[i].address, address))
            return true;
    }
    return address_equal(&own->managed, address);
}

bool own_addresses_share(const struct own_addresses *own, const struct address *address)
{
    const struct settings *settings = own->context->settings;
    return prefixes_contain(settings->shared_addresses, settings->shared_address_count, address);
}

static enum place place_of(const struct own_addresses *own, const struct mesh_address *entry,
                           const struct mesh_link *arrival)
{
    if (entry->ifindex != 0 && interfaces_find(own->interfaces, entry->ifindex) == NULL)
        return PLACE_DOWN;
    if (own_addresses_share(own, &entry->address))
        return PLACE_BESIDE;
    if (entry->ifindex == 0)
        return PLACE_MESH;
    if (arrival != NULL)
        return entry->ifindex == arrival->ifindex ? PLACE_MESH : PLACE_BESIDE;
    /* Until some node is heard, any link may be the mesh's. */
    return !interfaces_any_heard(own->interfaces) ||
                   interfaces_heard(own->interfaces, entry->ifindex) != NULL
               ? PLACE_MESH
               : PLACE_BESIDE;
}

/* Returns false if the address is left out for lack of room. */
static bool add(struct destinations *list, const struct mesh_address *entry, enum place place)
{
    /* One that is temporary, deprecated or tentative serves only a family that has no other. */
    if (destinations_find(list, &entry->address) != NULL ||
        (entry->state != MESH_ADDRESS_PREFERRED &&
         destinations_count(list, entry->address.size, true) > 0))
        return true;
    if (list->count == MESH_MOST_ADDRESSES)
        return false;
    destinations_add(list, &entry->address, place != PLACE_MESH);
    return true;
}

bool own_addresses_list(const struct own_addresses *own, const struct mesh_link *arrival,
                        struct destinations *list)
{
    size_t count = 0;
    const struct mesh_address *all = all_of(own, &count);
    bool whole = true;

    list->count = 0;
    destinations_add(list, &own->managed, false);
    for (enum place place = 0; place < PLACE_COUNT; place++) {
        const bool has_primary = list->count > 0 && !list->items[0].secondary;
        for (enum mesh_address_state state = 0; state <= MESH_ADDRESS_TENTATIVE; state++) {
            for (size_t i = 0; i < count; i++) {
                if (all[i].state == state && place_of(own, &all[i], arrival) == place)
                    whole &= add(list, &all[i], place) || (place != PLACE_MESH && has_primary);
            }
        }
    }
    return whole;
}

void own_addresses_add_link_local(const struct own_addresses *own, const struct mesh_link *link,
                                  struct destinations *list)
{
    struct destinations there;
    own_addresses_list(own, link, &there);
    if (there.count > 0 && !there.items[0].secondary)
        return;
    if (!address_is_routable(&link->source6))
        destinations_add(list, &link->source6, false);
    if (!address_is_routable(&link->source4))
        destinations_add(list, &link->source4, false);
}
