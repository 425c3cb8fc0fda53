#include "responder/host/attachment.h"

#include <stdlib.h>
#include <string.h>

#include "common/macros.h"

/* A host name that yields no label at all, such as the kernel's "(none)", gives this one. */
#define FALLBACK_USER_ID ((const uint8_t *)"\4node")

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
        .eui64 = interface->eui64,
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

static void add_mac(struct attachment *attachment, uint64_t eui64)
{
    for (size_t i = 0; i < attachment->mac_count; i++)
        if (attachment->macs[i] == eui64)
            return;
    if (attachment->mac_count < COUNT_OF(attachment->macs))
        attachment->macs[attachment->mac_count++] = eui64;
}

static void add_interface(struct attachment *attachment, const struct inventory *inventory,
                          const struct interface *interface, uint32_t bit_rate)
{
    if (interface->eui64 != 0)
        add_mac(attachment, interface->eui64);
    if (!interface->running)
        return;
    if (attachment->link_count == MESH_MOST_LINKS) {
        attachment->links_left_out = true;
        return;
    }
    attachment->links[attachment->link_count] = link_of(inventory, interface);
    attachment->links[attachment->link_count++].bit_rate = bit_rate;
    attachment->needs_random_eui64 |= interface->eui64 == 0;
}

static void add_address(struct attachment *attachment, const struct interface_address *entry,
                        const struct interface *interface)
{
    struct mesh_address address = {.address = entry->address,
                                   .ifindex = interface->loopback ? 0 : interface->index};
    if (entry->tentative)
        address.state = MESH_ADDRESS_TENTATIVE;
    else if (entry->short_lived)
        address.state = MESH_ADDRESS_SHORT_LIVED;
    attachment->addresses[attachment->address_count++] = address;
}

/* A peer whose interface does not exist yet is left out until it does. */
static void add_peer(struct attachment *attachment, const struct inventory *inventory,
                     const struct settings_peer *peer)
{
    struct endpoint endpoint = peer->endpoint;
    for (size_t i = 0; i < inventory->interface_count; i++)
        if (strcmp(inventory->interfaces[i].name, peer->interface) == 0)
            endpoint.ifindex = inventory->interfaces[i].index;
    if (peer->interface[0] == '\0' || endpoint.ifindex != 0)
        attachment->peers[attachment->peer_count++] = endpoint;
}

bool attachment_make(struct attachment *attachment, const struct settings *settings,
                     const struct inventory *inventory, const char *host_name,
                     const struct address *managed)
{
    *attachment = (struct attachment){
        .links = calloc(inventory->interface_count + 1, sizeof *attachment->links),
        .addresses = calloc(inventory->address_count + 1, sizeof *attachment->addresses),
        .peers = calloc(settings->peer_count + 1, sizeof *attachment->peers),
    };
    if (attachment->links == NULL || attachment->addresses == NULL || attachment->peers == NULL) {
        attachment_free(attachment);
        return false;
    }
    if (settings->user_id[0] != 0)
        name_copy(attachment->user_id, settings->user_id);
    else
        user_id_from_host_name(attachment->user_id, host_name);

    for (size_t i = 0; i < inventory->interface_count; i++)
        if (in_mesh(settings, &inventory->interfaces[i]))
            add_interface(attachment, inventory, &inventory->interfaces[i],
                          settings_bit_rate(settings, inventory->interfaces[i].name));
    attachment->needs_random_eui64 |= attachment->mac_count == 0;
    for (size_t i = 0; i < inventory->address_count; i++) {
        const struct interface_address *entry = &inventory->addresses[i];
        const struct interface *interface = inventory_interface(inventory, entry->index);
        if (address_is_routable(&entry->address) && !address_equal(&entry->address, managed) &&
            interface != NULL && (interface->loopback || in_mesh(settings, interface)))
            add_address(attachment, entry, interface);
    }
    for (size_t i = 0; i < settings->peer_count; i++)
        add_peer(attachment, inventory, &settings->peers[i]);
    return true;
}

void attachment_free(struct attachment *attachment)
{
    free(attachment->links);
    free(attachment->addresses);
    free(attachment->peers);
    *attachment = (struct attachment){0};
}

const struct mesh_link *attachment_link(const struct attachment *attachment, uint32_t ifindex)
{
    for (size_t i = 0; i < attachment->link_count; i++)
        if (attachment->links[i].ifindex == ifindex)
            return &attachment->links[i];
    return NULL;
}
