#include "responder/mesh/zone/zone.h"

#include "responder/mesh/base/item.h"

/* Room for the head, and for as many addresses, devices and prefixes as a node can have. */
#define FIXED_ROOM 3072

static size_t service_size(const struct settings_service *service)
{
    return 6 + name_size(service->name);
}

static size_t host_size(const struct settings_host *host)
{
    size_t size = name_size(host->name);
    for (size_t i = 0; i < host->address_count; i++)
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
        size += ITEM_HEAD_SIZE + host_size(&settings->hosts[i]);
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
        if (!repeated) {
            struct writer item = item_add(out, PROFILE_SERVICE, writer.at);
            writer_bytes(&item, bytes, writer.at);
        }
    }
}

static bool lists_address(const struct zone *zone, const struct address *address)
{
    for (size_t i = 0; i < zone->address_count; i++) {
        if (address_equal(&zone->addresses[i], address))
            return true;
    }
    return false;
}

void zone_configure(struct zone *zone, const struct mesh_setup *setup)
{
    name_copy(zone->user_id, setup->user_id);
    name_lower(zone->user_id);
    zone->address_count = 0;
    for (size_t i = 0; i < setup->address_count; i++) {
        if (!address_is_routable(&setup->addresses[i]) || lists_address(zone, &setup->addresses[i]))
            continue;
        if (zone->address_count < MESH_MOST_ADDRESSES)
            zone->addresses[zone->address_count++] = setup->addresses[i];
        else
            context_over_limit(zone->context, "addresses of one node");
    }
    zone->device_count = MIN_OF(setup->device_count, (size_t)MESH_MOST_DEVICES);
    for (size_t i = 0; i < zone->device_count; i++)
        zone->devices[i] = setup->devices[i];
    zone->random_eui64 = setup->random_eui64;
    if (setup->random_eui64 != 0 || zone->device_count == 0)
        zone->devices[zone->device_count++] = setup->random_eui64;

    buffer_clear(&zone->services);
    add_services(&zone->services, setup->settings->services, setup->settings->service_count);
    add_services(&zone->services, setup->published, setup->published_count);
    zone->stale = true;
}

enum name_state zone_name_state(const struct zone *zone, const uint8_t *name)
{
    return zone->events.name_state(zone->context->mesh, name);
}

bool zone_has_address(const struct zone *zone, const struct address *address)
{
    return lists_address(zone, address) || address_equal(&zone->managed, address);
}

bool zone_shares_address(const struct zone *zone, const struct address *address)
{
    const struct settings *settings = zone->context->settings;
    return prefixes_contain(settings->shared_addresses, settings->shared_address_count, address);
}

static void write_address(struct writer *writer, const struct address *address)
{
    writer_u8(writer, address->size);
    writer_bytes(writer, address->bytes, address->size);
}

static void add_address(struct buffer *out, const struct address *address, bool shared)
{
    struct writer item =
        item_add(out, shared ? PROFILE_SHARED_ADDRESS : PROFILE_ADDRESS, 1U + address->size);
    write_address(&item, address);
}

static void add_identity(const struct zone *zone, struct buffer *out)
{
    if (zone->managed.size != 0)
        add_address(out, &zone->managed, false);
    for (size_t i = 0; i < zone->address_count; i++)
        add_address(out, &zone->addresses[i], zone_shares_address(zone, &zone->addresses[i]));
    for (size_t i = 1; i < zone->device_count; i++) {
        struct writer item = item_add(out, PROFILE_DEVICE, 8);
        writer_u64(&item, zone->devices[i]);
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

static void add_names(const struct zone *zone, const uint8_t *assumed, struct buffer *out)
{
    const struct settings *settings = zone->context->settings;
    for (size_t i = 0; i < settings->alias_count; i++) {
        const uint8_t *name = settings->aliases[i].name;
        if (!holds(zone, name, assumed))
            continue;
        struct writer item = item_add(out, PROFILE_ALIAS, name_size(name));
        name_write(&item, name);
    }
    for (size_t i = 0; i < settings->host_count; i++) {
        const struct settings_host *host = &settings->hosts[i];
        if (!holds(zone, host->name, assumed))
            continue;
        struct writer item = item_add(out, PROFILE_HOST, host_size(host));
        name_write(&item, host->name);
        for (size_t k = 0; k < host->address_count; k++)
            write_address(&item, &host->addresses[k]);
    }
}

void zone_build(const struct zone *zone, const uint8_t *assumed, struct buffer *out)
{
    const struct settings *settings = zone->context->settings;
    const bool gateway = settings->gateway.address.size != 0;
    struct profile head = {.ttl = settings->ttl,
                           .user_id = zone->user_id,
                           .domain = settings->domain,
                           .device = zone->devices[0]};
    uint8_t name[NAME_SIZE];
    name_join(name, head.user_id, head.domain);
    if (holds(zone, name, assumed))
        head.flags |= PROFILE_HOLDS_SHORT_NAME;
    if (zone->silent_neighbours)
        head.flags |= PROFILE_SILENT_NEIGHBOURS;
    if (gateway)
        head.flags |= PROFILE_GATEWAY;

    profile_write_head(out, &head);
    add_identity(zone, out);
    add_names(zone, assumed, out);
    buffer_append(out, zone->services.data, zone->services.size);
    for (size_t i = 0; gateway && i < settings->prefix_count; i++) {
        const struct prefix *prefix = &settings->prefixes[i];
        struct writer item = item_add(out, PROFILE_PREFIX, 2U + prefix->address.size);
        writer_u8(&item, prefix->length);
        write_address(&item, &prefix->address);
    }
}
