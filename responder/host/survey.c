#include "responder/host/survey.h"

#include <string.h>

#include "common/macros.h"

/* A host name that yields no label at all, such as the kernel's "(none)", gives this one. */
#define FALLBACK_USER_ID ((const uint8_t *)"\4node")

/* From best to worst. */
enum standing {
    STANDING_GOOD,
    STANDING_DOWN,
    STANDING_PASSING,
    STANDING_TENTATIVE,
    STANDING_COUNT,
};

static void user_id_from_host_name(uint8_t *label, const char *host_name)
{
    label[0] = (uint8_t)MIN_OF(strcspn(host_name, "."), NAME_LABEL_SIZE);
    memcpy(label + 1, host_name, label[0]);
    label[label[0] + 1] = 0;
    name_lower(label);
    if (label[0] > 0 && name_is_host(label))
        return;

    /* Keep the letters and digits, with one hyphen in place of each run of all else. */
    uint8_t length = 0;
    bool gap = false;
    for (size_t i = 1; i <= label[0]; i++) {
        const uint8_t byte = label[i];
        if ((byte < 'a' || byte > 'z') && (byte < '0' || byte > '9')) {
            gap = length > 0;
            continue;
        }
        if (gap)
            label[++length] = '-';
        label[++length] = byte;
        gap = false;
    }
    label[0] = length;
    label[length + 1] = 0;
    if (length == 0 || strcmp(host_name, "(none)") == 0)
        name_copy(label, FALLBACK_USER_ID);
}

static bool in_mesh(const struct settings *settings, const struct interface *interface)
{
    return !interface->loopback && !interface->enslaved &&
           settings_match_interface(settings, interface->name);
}

static struct address find_source(const struct inventory *inventory, uint32_t index, uint8_t size,
                                  bool (*suits)(const struct address *))
{
    for (size_t i = 0; i < inventory->address_count; i++) {
        const struct interface_address *entry = &inventory->addresses[i];
        if (entry->index == index && entry->address.size == size && !entry->tentative &&
            suits(&entry->address))
            return entry->address;
    }
    return (struct address){0};
}

static struct mesh_link link_of(const struct inventory *inventory,
                                const struct interface *interface)
{
    struct mesh_link link = {
        .ifindex = interface->index,
        .multicast = interface->multicast,
        .source6 = find_source(inventory, interface->index, 16, address_is_link_local),
        .source4 = find_source(inventory, interface->index, 4, address_is_routable),
    };
    if (link.source6.size == 0)
        link.source6 = find_source(inventory, interface->index, 16, address_is_routable);
    if (link.source4.size == 0)
        link.source4 = find_source(inventory, interface->index, 4, address_is_link_local);
    /* An unnumbered interface borrows the address of `lo`, as routers' do. */
    for (size_t i = 0; i < inventory->interface_count && link.source4.size == 0; i++)
        if (inventory->interfaces[i].loopback)
            link.source4 =
                find_source(inventory, inventory->interfaces[i].index, 4, address_is_routable);
    return link;
}

static void add_device(struct survey *survey, uint64_t eui64)
{
    for (size_t i = 0; i < survey->device_count; i++)
        if (survey->devices[i] == eui64)
            return;
    if (survey->device_count < COUNT_OF(survey->devices))
        survey->devices[survey->device_count++] = eui64;
}

static void add_interface(struct survey *survey, const struct inventory *inventory,
                          const struct interface *interface)
{
    if (interface->eui64 != 0)
        add_device(survey, interface->eui64);
    if (!interface->running)
        return;
    if (survey->link_count == COUNT_OF(survey->links)) {
        survey->left_out = "interfaces";
        return;
    }
    survey->links[survey->link_count++] = link_of(inventory, interface);
    survey->needs_stand_in |= interface->eui64 == 0;
    if (survey->home == 0)
        survey->home = interface->index;
}

static void add_address(struct survey *survey, const struct address *address, bool last_resort)
{
    for (size_t i = 0; i < survey->address_count; i++)
        if (address_equal(&survey->addresses[i], address) ||
            (last_resort && survey->addresses[i].size == address->size))
            return;
    if (survey->address_count < COUNT_OF(survey->addresses))
        survey->addresses[survey->address_count++] = *address;
    else
        survey->left_out = "addresses";
}

static enum standing standing_of(const struct interface_address *entry,
                                 const struct interface *interface)
{
    if (entry->tentative)
        return STANDING_TENTATIVE;
    if (entry->passing)
        return STANDING_PASSING;
    return interface->running ? STANDING_GOOD : STANDING_DOWN;
}

/* A passing or tentative address is published only if its family has no other. */
static void add_addresses(struct survey *survey, const struct settings *settings,
                          const struct inventory *inventory, const struct address *managed)
{
    for (enum standing standing = 0; standing < STANDING_COUNT; standing++) {
        for (size_t i = 0; i < inventory->address_count; i++) {
            const struct interface_address *entry = &inventory->addresses[i];
            if (!address_is_routable(&entry->address) || address_equal(&entry->address, managed))
                continue;
            const struct interface *interface = inventory_interface(inventory, entry->index);
            if (interface != NULL && standing_of(entry, interface) == standing &&
                (interface->loopback || in_mesh(settings, interface)))
                add_address(survey, &entry->address, standing >= STANDING_PASSING);
        }
    }
}

/* A peer behind an interface that does not exist yet waits for it. */
static void add_peer(struct survey *survey, const struct inventory *inventory,
                     const struct settings_peer *peer)
{
    struct endpoint endpoint = peer->endpoint;
    for (size_t i = 0; i < inventory->interface_count; i++)
        if (strcmp(inventory->interfaces[i].name, peer->interface) == 0)
            endpoint.ifindex = inventory->interfaces[i].index;
    if (peer->interface[0] == '\0' || endpoint.ifindex != 0)
        survey->peers[survey->peer_count++] = endpoint;
}

void survey_make(struct survey *survey, const struct settings *settings,
                 const struct inventory *inventory, const char *host_name,
                 const struct address *managed)
{
    *survey = (struct survey){0};
    if (settings->user_id[0] != 0)
        name_copy(survey->user_id, settings->user_id);
    else
        user_id_from_host_name(survey->user_id, host_name);

    for (size_t i = 0; i < inventory->interface_count; i++)
        if (in_mesh(settings, &inventory->interfaces[i]))
            add_interface(survey, inventory, &inventory->interfaces[i]);
    survey->needs_stand_in |= survey->device_count == 0;
    add_addresses(survey, settings, inventory, managed);
    for (size_t i = 0; i < settings->peer_count; i++)
        add_peer(survey, inventory, &settings->peers[i]);
}

const struct mesh_link *survey_link(const struct survey *survey, uint32_t ifindex)
{
    for (size_t i = 0; i < survey->link_count; i++)
        if (survey->links[i].ifindex == ifindex)
            return &survey->links[i];
    return NULL;
}
