#include "responder/mesh/zone/zone.h"

#include "responder/mesh/base/item.h"

/* Room for the head, and for as many addresses, EUI-64s and prefixes as a node can have. */
#define FIXED_ROOM 3072
#define MOST_LINK_LOCAL_ITEMS 8

static size_t service_size(const struct settings_service *service)
{
    return 6 + name_size(service->name);
}

/* The size of an alias's item, or of a host's if `host` is not NULL. */
static size_t named_size(const uint8_t *name, const struct settings_host *host)
{
    size_t size = name_size(name);
    for (size_t i = 0; host != NULL && i < host->address_count; i++)
        size += 1U + host->addresses[i].size;
    return size;
}

bool zone_fits(const struct mesh_setup *setup)
{
    const struct settings *settings = setup->settings;
    uint8_t name[NAME_SIZE];
    size_t size = FIXED_ROOM;
    for (size_t i = 0; i < settings->alias_count; i++)
        size += ITEM_HEAD_SIZE + name_size(settings->aliases[i].name);
    for (size_t i = 0; i < settings->host_count; i++)
        size += ITEM_HEAD_SIZE + named_size(settings->hosts[i].name, &settings->hosts[i]);
    for (size_t i = 0; i < settings->service_count; i++)
        size += ITEM_HEAD_SIZE + service_size(&settings->services[i]);
    for (size_t i = 0; i < setup->published_count; i++)
        size += ITEM_HEAD_SIZE + service_size(&setup->published[i]);
    return size <= MESH_MOST_PROFILE_SIZE && name_labels(setup->user_id) == 1 &&
           unique_name(name, setup->user_id, 0, settings->domain) && name_is_host(name);
}

static void add_services(struct buffer *out, const struct settings_service *services, size_t count)
{
    for (const struct settings_service *service = services; count-- > 0; service++) {
        bool repeated = false;
        uint8_t bytes[6 + NAME_SIZE];
        struct writer writer = writer_of(bytes, sizeof bytes);
        writer_u16(&writer, service->priority);
        writer_u16(&writer, service->weight);
        writer_u16(&writer, service->port);
        name_write(&writer, service->name);
        struct reader earlier = buffer_reader(out);
        for (struct item item; item_next(&earlier, &item);)
            repeated |=
                item.data.size == writer.at && memcmp(item.data.data, bytes, writer.at) == 0;
        /* A device's service stands on a page. */
        if (!repeated && service->host.label[0] == 0) {
            struct writer item = item_add(out, PROFILE_SERVICE, writer.at);
            writer_bytes(&item, bytes, writer.at);
        }
    }
}

static void add_eui64(struct zone *zone, uint64_t eui64, size_t most)
{
    for (size_t i = 0; i < zone->eui64_count; i++) {
        if (zone->eui64s[i] == eui64)
            return;
    }
    if (eui64 != 0 && zone->eui64_count < most)
        zone->eui64s[zone->eui64_count++] = eui64;
}

/* Links with nodes come first. An unused interface may well have the same MAC on every clone. */
void zone_review(struct zone *zone)
{
    const struct interfaces *interfaces = zone->interfaces;
    zone->eui64_count = 0;
    for (size_t i = 0; i < interfaces->link_count; i++) {
        const struct mesh_link *link = &interfaces->links[i].setup;
        if (interfaces_heard(interfaces, link->ifindex) != NULL)
            add_eui64(zone, link->eui64 != 0 ? link->eui64 : zone->random_eui64, MESH_MOST_MACS);
    }
    for (size_t i = 0; i < zone->mac_count; i++)
        add_eui64(zone, zone->macs[i], MESH_MOST_MACS);
    add_eui64(zone, zone->random_eui64, COUNT_OF(zone->eui64s));
    if (zone->eui64_count == 0)
        zone->eui64s[zone->eui64_count++] = 0;

    struct destinations list;
    const bool left_out = !own_addresses_list(&zone->addresses, NULL, &list);
    if (left_out && !zone->addresses_left_out)
        context_over_limit(zone->context, "too many addresses: a name holds 16, and the rest are "
                                          "left out; choose with the setting `interfaces`");
    zone->addresses_left_out = left_out;
    zone->stale = true;
}

void zone_configure(struct zone *zone, const struct mesh_setup *setup)
{
    name_copy(zone->user_id, setup->user_id);
    name_lower(zone->user_id);
    own_addresses_configure(&zone->addresses, setup);
    zone->mac_count = MIN_OF(setup->mac_count, (size_t)MESH_MOST_MACS);
    for (size_t i = 0; i < zone->mac_count; i++)
        zone->macs[i] = setup->macs[i];
    zone->random_eui64 = setup->random_eui64;

    buffer_clear(&zone->services);
    add_services(&zone->services, setup->settings->services, setup->settings->service_count);
    add_services(&zone->services, setup->published, setup->published_count);
    zone_review(zone);
}

enum name_state zone_name_state(const struct zone *zone, const uint8_t *name)
{
    return zone->events.name_state(zone->context->mesh, name);
}

bool zone_holds_address(const struct zone *zone, const struct address *address)
{
    uint8_t name[NAME_SIZE];
    address_to_reverse(address, name);
    return zone_name_state(zone, name) == NAME_HELD ||
           own_addresses_share(&zone->addresses, address);
}

uint64_t zone_first_eui64(const struct zone *zone)
{
    uint8_t name[NAME_SIZE];
    for (size_t i = 0; i < zone->eui64_count; i++) {
        unique_name(name, zone->user_id, zone->eui64s[i], zone->context->settings->domain);
        if (zone_name_state(zone, name) == NAME_HELD)
            return zone->eui64s[i];
    }
    return zone->eui64s[0];
}

static void add_addresses(const struct zone *zone, struct buffer *out)
{
    struct destinations list;
    own_addresses_list(&zone->addresses, NULL, &list);
    for (const struct destination *entry = list.items; entry < list.items + list.count; entry++) {
        struct writer item =
            item_add(out, entry->secondary ? PROFILE_SECONDARY_ADDRESS : PROFILE_ADDRESS,
                     1U + entry->address.size);
        profile_write_address(&item, &entry->address);
    }
}

static void add_link_local_addresses(const struct zone *zone, struct buffer *out)
{
    const struct interfaces *interfaces = zone->interfaces;
    size_t items = 0;
    for (size_t i = 0; i < interfaces->link_count && items < MOST_LINK_LOCAL_ITEMS; i++) {
        const struct mesh_link *link = &interfaces->links[i].setup;
        struct destinations list = {0};
        if (interfaces_heard(interfaces, link->ifindex) != NULL)
            own_addresses_add_link_local(&zone->addresses, link, &list);
        if (list.count == 0)
            continue;
        const struct address *first = &list.items[0].address;
        const struct address *second = &list.items[1].address;
        struct writer item = item_add(out, PROFILE_LINK_LOCAL, 2U + first->size + second->size);
        profile_write_address(&item, first);
        profile_write_address(&item, second);
        items++;
    }
}

static void add_identity(const struct zone *zone, uint64_t first_eui64, struct buffer *out)
{
    add_addresses(zone, out);
    add_link_local_addresses(zone, out);
    for (size_t i = 0; i < zone->eui64_count; i++) {
        if (zone->eui64s[i] == first_eui64)
            continue;
        struct writer item = item_add(out, PROFILE_EUI64, 8);
        writer_u64(&item, zone->eui64s[i]);
    }
    uint8_t ui[UI_RDATA_SIZE];
    const size_t ui_size = ui_encode(ui, (const char *const *)zone->context->settings->ui);
    struct writer item = item_add(out, PROFILE_UI, ui_size);
    writer_bytes(&item, ui, ui_size);
}

static bool holds(const struct zone *zone, const uint8_t *name, const uint8_t *assumed)
{
    return name_equal(name, assumed) || zone_name_state(zone, name) == NAME_HELD;
}

size_t zone_ascii_forms(const struct zone *zone, const uint8_t *name, uint8_t forms[2][NAME_SIZE])
{
    const struct context *context = zone->context;
    size_t count = 0;
    if (context->host.to_ascii == NULL || name_is_ascii(name))
        return 0;
    for (int transitional = 0; transitional <= 1; transitional++) {
        count += context->host.to_ascii(name, transitional != 0, forms[count]) &&
                 name_within(forms[count], context->settings->domain) &&
                 (count == 0 || !name_equal(forms[0], forms[1]));
    }
    return count;
}

static void add_name(struct buffer *out, const uint8_t *name, const struct settings_host *host)
{
    struct writer item =
        item_add(out, host != NULL ? PROFILE_HOST : PROFILE_ALIAS, named_size(name, host));
    name_write(&item, name);
    for (size_t i = 0; host != NULL && i < host->address_count; i++)
        profile_write_address(&item, &host->addresses[i]);
}

static void add_names(const struct zone *zone, const uint8_t *assumed, struct buffer *out)
{
    const struct settings *settings = zone->context->settings;
    for (size_t i = 0; i < settings->alias_count; i++) {
        if (holds(zone, settings->aliases[i].name, assumed))
            add_name(out, settings->aliases[i].name, NULL);
    }
    for (size_t i = 0; i < settings->host_count; i++) {
        if (holds(zone, settings->hosts[i].name, assumed))
            add_name(out, settings->hosts[i].name, &settings->hosts[i]);
    }
}

static void add_forms(const struct zone *zone, const uint8_t *name,
                      const struct settings_host *host, bool unique, struct buffer *out)
{
    uint8_t forms[2][NAME_SIZE];
    for (size_t i = zone_ascii_forms(zone, name, forms); i-- > 0;) {
        const bool held =
            unique || (holds(zone, name, NAME_ROOT) && holds(zone, forms[i], NAME_ROOT));
        if (held &&
            out->size + ITEM_HEAD_SIZE + named_size(forms[i], host) <= MESH_MOST_PROFILE_SIZE)
            add_name(out, forms[i], host);
    }
}

/* These come last, and only as far as there is room, because zone_fits() does not count them. */
static void add_ascii_forms(const struct zone *zone, struct buffer *out)
{
    const struct settings *settings = zone->context->settings;
    uint8_t name[NAME_SIZE];
    name_join(name, zone->user_id, settings->domain);
    add_forms(zone, name, NULL, false, out);
    for (size_t i = 0; i < zone->eui64_count; i++) {
        unique_name(name, zone->user_id, zone->eui64s[i], settings->domain);
        add_forms(zone, name, NULL, true, out);
    }
    for (size_t i = 0; i < settings->alias_count; i++)
        add_forms(zone, settings->aliases[i].name, NULL, false, out);
    for (size_t i = 0; i < settings->host_count; i++)
        add_forms(zone, settings->hosts[i].name, &settings->hosts[i], false, out);
}

void zone_build(const struct zone *zone, const uint8_t *assumed, struct buffer *out)
{
    const struct settings *settings = zone->context->settings;
    const bool gateway = settings->gateway.address.size != 0;
    struct profile head = {.ttl = settings->ttl,
                           .user_id = zone->user_id,
                           .domain = settings->domain,
                           .eui64 = zone_first_eui64(zone)};
    uint8_t name[NAME_SIZE];
    name_join(name, head.user_id, head.domain);
    if (holds(zone, name, assumed))
        head.flags |= PROFILE_HOLDS_SHORT_NAME;
    if (zone->silent_neighbours)
        head.flags |= PROFILE_SILENT_NEIGHBOURS;
    if (gateway)
        head.flags |= PROFILE_GATEWAY;

    profile_write_head(out, &head);
    add_identity(zone, head.eui64, out);
    add_names(zone, assumed, out);
    buffer_append(out, zone->services.data, zone->services.size);
    for (size_t i = 0; gateway && i < settings->prefix_count; i++) {
        const struct prefix *prefix = &settings->prefixes[i];
        struct writer item = item_add(out, PROFILE_PREFIX, 2U + prefix->address.size);
        writer_u8(&item, prefix->length);
        profile_write_address(&item, &prefix->address);
    }
    add_ascii_forms(zone, out);
}
