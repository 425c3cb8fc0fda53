#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"
#include "responder/mesh/util/item.h"

/* The head, and the most that addresses, devices, the UI record and prefixes come to. */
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

bool self_fits(const struct mesh_setup *setup)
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

static bool lists_address(const struct self *self, const struct address *address)
{
    for (size_t i = 0; i < self->address_count; i++) {
        if (address_equal(&self->addresses[i], address))
            return true;
    }
    return false;
}

void self_configure(struct mesh *mesh, const struct mesh_setup *setup)
{
    struct self *self = &mesh->self;
    name_copy(self->user_id, setup->user_id);
    name_lower(self->user_id);
    self->address_count = 0;
    for (size_t i = 0; i < setup->address_count; i++) {
        if (!address_is_routable(&setup->addresses[i]) || lists_address(self, &setup->addresses[i]))
            continue;
        if (self->address_count < MESH_MOST_ADDRESSES)
            self->addresses[self->address_count++] = setup->addresses[i];
        else
            node_over_limit(mesh, "addresses of one node");
    }
    self->device_count = MIN_OF(setup->device_count, (size_t)MESH_MOST_DEVICES);
    for (size_t i = 0; i < self->device_count; i++)
        self->devices[i] = setup->devices[i];
    self->stand_in = setup->stand_in;
    if (setup->stand_in != 0 || self->device_count == 0)
        self->devices[self->device_count++] = setup->stand_in;

    buffer_clear(&self->services);
    add_services(&self->services, setup->settings->services, setup->settings->service_count);
    add_services(&self->services, setup->published, setup->published_count);
    self->stale = true;
}

bool self_has_address(const struct mesh *mesh, const struct address *address)
{
    for (size_t i = 0; i < mesh->air.link_count; i++) {
        const struct mesh_link *link = &mesh->air.links[i];
        if (address_equal(&link->source6, address) || address_equal(&link->source4, address))
            return true;
    }
    const struct address *managed = claims_managed_address(&mesh->claims);
    return lists_address(&mesh->self, address) ||
           (managed != NULL && address_equal(managed, address));
}

bool self_shares_address(const struct mesh *mesh, const struct address *address)
{
    return prefixes_contain(mesh->settings->shared_addresses, mesh->settings->shared_address_count,
                            address);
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

static void add_identity(const struct mesh *mesh, struct buffer *out)
{
    const struct self *self = &mesh->self;
    const struct address *managed = claims_managed_address(&mesh->claims);
    if (managed != NULL)
        add_address(out, managed, false);
    for (size_t i = 0; i < self->address_count; i++)
        add_address(out, &self->addresses[i], self_shares_address(mesh, &self->addresses[i]));
    for (size_t i = 1; i < self->device_count; i++) {
        struct writer item = item_add(out, PROFILE_DEVICE, 8);
        writer_u64(&item, self->devices[i]);
    }
    uint8_t ui[UI_RDATA_SIZE];
    const size_t ui_size = ui_encode(ui, (const char *const *)mesh->settings->ui);
    struct writer item = item_add(out, PROFILE_UI, ui_size);
    writer_bytes(&item, ui, ui_size);
}

static void add_names(const struct mesh *mesh, const uint8_t *assumed, struct buffer *out)
{
    const struct settings *settings = mesh->settings;
    for (size_t i = 0; i < settings->alias_count; i++) {
        const uint8_t *name = settings->aliases[i].name;
        if (!claims_hold(mesh, name) && !name_equal(name, assumed))
            continue;
        struct writer item = item_add(out, PROFILE_ALIAS, name_size(name));
        name_write(&item, name);
    }
    for (size_t i = 0; i < settings->host_count; i++) {
        const struct settings_host *host = &settings->hosts[i];
        if (!claims_hold(mesh, host->name) && !name_equal(host->name, assumed))
            continue;
        struct writer item = item_add(out, PROFILE_HOST, host_size(host));
        name_write(&item, host->name);
        for (size_t k = 0; k < host->address_count; k++)
            write_address(&item, &host->addresses[k]);
    }
}

/* The profile, as if we held the name `assumed` too. */
static void build(const struct mesh *mesh, const uint8_t *assumed, struct buffer *out)
{
    const struct settings *settings = mesh->settings;
    const bool gateway = settings->gateway.address.size != 0;
    struct profile head = {.ttl = settings->ttl,
                           .user_id = mesh->self.user_id,
                           .domain = settings->domain,
                           .device = mesh->self.devices[0]};
    uint8_t name[NAME_SIZE];
    name_join(name, head.user_id, head.domain);
    if (claims_hold(mesh, name) || name_equal(name, assumed))
        head.flags |= PROFILE_HOLDS_SHORT_NAME;
    if (mesh->self.silent_neighbours)
        head.flags |= PROFILE_SILENT_NEIGHBOURS;
    if (gateway)
        head.flags |= PROFILE_GATEWAY;

    profile_write_head(out, &head);
    add_identity(mesh, out);
    add_names(mesh, assumed, out);
    buffer_append(out, mesh->self.services.data, mesh->self.services.size);
    for (size_t i = 0; gateway && i < settings->prefix_count; i++) {
        const struct prefix *prefix = &settings->prefixes[i];
        struct writer item = item_add(out, PROFILE_PREFIX, 2U + prefix->address.size);
        writer_u8(&item, prefix->length);
        write_address(&item, &prefix->address);
    }
}

void self_refresh(struct mesh *mesh)
{
    struct self *self = &mesh->self;
    if (!self->stale)
        return;
    struct buffer profile = {0};
    build(mesh, NAME_ROOT, &profile);
    const struct member *old = self->member;
    const bool same = old != NULL && old->version == self->version && old->size == profile.size &&
                      !profile.failed && memcmp(old->profile, profile.data, profile.size) == 0;
    if (!same && !profile.failed) {
        struct member *member =
            members_store(mesh, mesh->id, ++self->version, profile.data, profile.size);
        if (member != NULL)
            self->member = member;
        if (mesh->now < self->cached_until)
            notices_send(mesh, mesh->id, self->version);
        self->cached_until = 0;
    }
    buffer_free(&profile);
    if (self->member == NULL)
        return;
    self->stale = self->member->version != self->version;
    self->published |= air_is_open(mesh) && !claims_name_pending(&mesh->claims);
    members_review(mesh, self->member);
}

static enum profile_match select_from(const struct profile *profile, const uint8_t *name,
                                      uint16_t type, const struct mesh_link *link,
                                      struct buffer *out)
{
    const enum profile_match match = profile_select(profile, name, type, NAME_ROOT, out);
    if (match != PROFILE_MATCH_NODE || link == NULL || profile_has_address(profile) ||
        (!dns_type_is_address(type) && type != DNS_TYPE_ANY))
        return match;
    const struct address *sources[] = {&link->source6, &link->source4};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        if (sources[i]->size != 0 && !address_is_routable(sources[i]))
            packed_add_address(out, NAME_ROOT, profile->ttl, sources[i]);
    }
    return match;
}

enum profile_match self_select(const struct mesh *mesh, const uint8_t *name, uint16_t type,
                               const struct mesh_link *link, struct buffer *out)
{
    if (mesh->self.member == NULL || !members_index_has(mesh, name, mesh->self.member))
        return PROFILE_NO_MATCH;
    const struct profile profile = member_profile(mesh->self.member);
    return select_from(&profile, name, type, link, out);
}

bool self_select_unverified(const struct mesh *mesh, const uint8_t *name, uint16_t type,
                            const struct mesh_link *link, struct buffer *out)
{
    const struct claim *claim = claims_find(mesh, name);
    if (claim == NULL || claim->state != MESH_CLAIM_PROBING)
        return false;
    struct buffer bytes = {0};
    build(mesh, name, &bytes);
    struct profile profile = profile_read(bytes.data, bytes.size);
    profile.ttl = 0;
    const bool found =
        !bytes.failed && select_from(&profile, name, type, link, out) != PROFILE_NO_MATCH;
    buffer_free(&bytes);
    return found;
}
