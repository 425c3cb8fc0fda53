#include "responder/mesh/records/profile.h"

#include "common/dns/ui.h"
#include "common/macros.h"
#include "responder/mesh/limits.h"
#include "responder/mesh/util/item.h"

#define DEVICE_LABEL_SIZE 23

/* One item, decoded. */
struct entry {
    uint8_t type;
    const uint8_t *name;
    struct address address;
    uint64_t device;
    struct srv service;
    uint8_t prefix_length;
    struct reader rest;
};

static struct profile read_head(struct reader *reader)
{
    struct profile profile;
    const uint32_t ttl = reader_u32(reader);
    profile.ttl = MIN_OF(ttl, (uint32_t)PROFILE_MOST_TTL);
    profile.flags = reader_u8(reader);
    profile.device = reader_u64(reader);
    profile.user_id = name_take(reader);
    profile.domain = name_take(reader);
    profile.items = reader_slice(reader, reader_left(reader));
    return profile;
}

struct profile profile_read(const uint8_t *data, size_t size)
{
    struct reader reader = reader_of(data, size);
    return read_head(&reader);
}

void profile_write_head(struct buffer *out, const struct profile *profile)
{
    struct writer writer =
        buffer_extend(out, 13 + name_size(profile->user_id) + name_size(profile->domain));
    writer_u32(&writer, profile->ttl);
    writer_u8(&writer, profile->flags);
    writer_u64(&writer, profile->device);
    name_write(&writer, profile->user_id);
    name_write(&writer, profile->domain);
}

bool profile_check(const uint8_t *data, size_t size)
{
    struct profile profile = profile_read(data, size);
    uint8_t name[NAME_SIZE];
    for (struct item item; item_next(&profile.items, &item);)
        continue;
    return !profile.items.failed && name_labels(profile.user_id) == 1 && profile.domain[0] != 0 &&
           unique_name(name, profile.user_id, profile.device, profile.domain) && name_is_host(name);
}

bool unique_name(uint8_t *out, const uint8_t *user_id, uint64_t device, const uint8_t *domain)
{
    static const char digits[] = "0123456789abcdef";
    struct writer writer = writer_of(out, NAME_SIZE);
    writer_bytes(&writer, user_id, user_id[0] + 1U);
    writer_u8(&writer, DEVICE_LABEL_SIZE);
    for (int shift = 60; shift >= 0; shift -= 4) {
        writer_u8(&writer, (uint8_t)digits[device >> shift & 15]);
        if (shift > 0 && shift % 8 == 0)
            writer_u8(&writer, '-');
    }
    writer_bytes(&writer, "\6eui-64", 7);
    name_write(&writer, domain);
    return !writer.failed;
}

bool name_is_service(const uint8_t *name)
{
    const uint8_t *second = name_parent(name);
    return name[0] != 0 && name[1] == '_' && second[0] != 0 && second[1] == '_';
}

void profile_unique_name(const struct profile *profile, uint8_t *out)
{
    unique_name(out, profile->user_id, profile->device, profile->domain);
}

void profile_name(const struct profile *profile, uint8_t *out)
{
    if ((profile->flags & PROFILE_HOLDS_SHORT_NAME) != 0)
        name_join(out, profile->user_id, profile->domain);
    else
        profile_unique_name(profile, out);
}

static bool take_address(struct reader *reader, struct address *address)
{
    const uint8_t size = reader_u8(reader);
    const uint8_t *bytes = reader_take(reader, size);
    *address = address_from_bytes(bytes, bytes != NULL ? size : 0);
    return address->size != 0;
}

static bool entry_decode(const struct profile *profile, struct entry *entry)
{
    struct reader *data = &entry->rest;
    switch (entry->type) {
    case PROFILE_ADDRESS:
    case PROFILE_SHARED_ADDRESS:
        return take_address(data, &entry->address) && address_is_routable(&entry->address);
    case PROFILE_DEVICE:
        entry->device = reader_u64(data);
        return !data->failed;
    case PROFILE_ALIAS:
    case PROFILE_HOST:
        entry->name = name_take(data);
        return name_within(entry->name, profile->domain) && name_is_host(entry->name) &&
               !name_is_service(entry->name);
    case PROFILE_UI:
        return data->size <= UI_RDATA_SIZE;
    case PROFILE_SERVICE:
        entry->service.priority = reader_u16(data);
        entry->service.weight = reader_u16(data);
        entry->service.port = reader_u16(data);
        entry->name = name_take(data);
        return name_is_service(entry->name) && name_is_host(entry->name) &&
               name_size(entry->name) + name_size(profile->domain) <= NAME_SIZE;
    case PROFILE_PREFIX:
        entry->prefix_length = reader_u8(data);
        return take_address(data, &entry->address) &&
               entry->prefix_length <= entry->address.size * 8;
    default:
        return false;
    }
}

#define ONLY(type) (1U << (type))
#define ADDRESSES (ONLY(PROFILE_ADDRESS) | ONLY(PROFILE_SHARED_ADDRESS))

/* Steps to the next sound item whose type is in the mask. */
static bool entry_next(const struct profile *profile, struct reader *items, unsigned mask,
                       struct entry *entry)
{
    for (struct item item; item_next(items, &item);) {
        entry->type = item.type;
        entry->rest = item.data;
        if (item.type <= PROFILE_PREFIX && (mask & ONLY(item.type)) != 0 &&
            entry_decode(profile, entry))
            return true;
    }
    return false;
}

static bool host_next_address(struct entry *host)
{
    while (take_address(&host->rest, &host->address)) {
        if (address_is_routable(&host->address))
            return true;
    }
    return false;
}

bool profile_has_address(const struct profile *profile)
{
    struct reader items = profile->items;
    struct entry entry;
    return entry_next(profile, &items, ADDRESSES, &entry);
}

void profile_prefixes(const struct profile *profile, struct prefix *prefixes, size_t *count,
                      size_t most)
{
    struct reader items = profile->items;
    for (struct entry entry;
         *count < most && entry_next(profile, &items, ONLY(PROFILE_PREFIX), &entry);)
        prefixes[(*count)++] = (struct prefix){entry.address, entry.prefix_length};
}

void profile_each_name(const struct profile *profile, void (*visit)(void *, const uint8_t *),
                       void *token)
{
    uint8_t name[NAME_SIZE];
    if ((profile->flags & PROFILE_HOLDS_SHORT_NAME) != 0) {
        profile_name(profile, name);
        visit(token, name);
    }
    profile_unique_name(profile, name);
    visit(token, name);

    const unsigned mask = ~(ONLY(PROFILE_UI) | ONLY(PROFILE_PREFIX));
    struct reader items = profile->items;
    for (struct entry entry; entry_next(profile, &items, mask, &entry);) {
        if (entry.type == PROFILE_DEVICE)
            unique_name(name, profile->user_id, entry.device, profile->domain);
        else if (entry.type == PROFILE_SERVICE)
            name_join(name, entry.name, profile->domain);
        else if ((ONLY(entry.type) & ADDRESSES) != 0)
            address_to_reverse(&entry.address, name);
        else
            name_copy(name, entry.name);
        visit(token, name);
        while (entry.type == PROFILE_HOST && host_next_address(&entry)) {
            address_to_reverse(&entry.address, name);
            visit(token, name);
        }
    }
}

struct selection {
    const struct profile *profile;
    const uint8_t *name;
    uint16_t type;
    const uint8_t *owner;
    struct buffer *out;
};

static bool wants(const struct selection *selection, uint16_t type)
{
    return selection->out != NULL &&
           (selection->type == type || selection->type == DNS_TYPE_ANY ||
            (dns_type_is_address(type) && dns_type_is_address(selection->type)));
}

static void add(const struct selection *selection, uint16_t type, const uint8_t *rdata, size_t size)
{
    if (wants(selection, type))
        packed_add(selection->out, &(struct record){.name = selection->owner,
                                                    .type = type,
                                                    .ttl = selection->profile->ttl,
                                                    .size = (uint16_t)size,
                                                    .rdata = rdata});
}

static void add_address(const struct selection *selection, const struct address *address)
{
    add(selection, address_type(address), address->bytes, address->size);
}

static enum profile_match select_reverse(const struct selection *selection,
                                         const struct address *address)
{
    const struct profile *profile = selection->profile;
    struct reader items = profile->items;
    for (struct entry entry; entry_next(profile, &items, ADDRESSES | ONLY(PROFILE_HOST), &entry);) {
        if (entry.type != PROFILE_HOST && address_equal(&entry.address, address)) {
            uint8_t name[NAME_SIZE];
            profile_name(profile, name);
            add(selection, DNS_TYPE_PTR, name, name_size(name));
            return entry.type == PROFILE_ADDRESS ? PROFILE_MATCH_NODE : PROFILE_MATCH_SHARED;
        }
        while (entry.type == PROFILE_HOST && host_next_address(&entry)) {
            if (address_equal(&entry.address, address)) {
                add(selection, DNS_TYPE_PTR, entry.name, name_size(entry.name));
                return PROFILE_MATCH_SHARED;
            }
        }
    }
    return PROFILE_NO_MATCH;
}

static enum profile_match select_service(const struct selection *selection)
{
    const struct profile *profile = selection->profile;
    enum profile_match match = PROFILE_NO_MATCH;
    uint8_t target[NAME_SIZE];
    profile_name(profile, target);
    struct reader items = profile->items;
    for (struct entry entry; entry_next(profile, &items, ONLY(PROFILE_SERVICE), &entry);) {
        uint8_t name[NAME_SIZE];
        uint8_t rdata[SRV_RDATA_SIZE];
        if (!name_join(name, entry.name, profile->domain) || !name_equal(name, selection->name))
            continue;
        entry.service.target = target;
        add(selection, DNS_TYPE_SRV, rdata, srv_encode(&entry.service, rdata));
        match = PROFILE_MATCH_SHARED;
    }
    return match;
}

static bool names_node(const struct profile *profile, const uint8_t *asked)
{
    uint8_t name[NAME_SIZE];
    profile_name(profile, name);
    if (name_equal(name, asked))
        return true;
    profile_unique_name(profile, name);
    if (name_equal(name, asked))
        return true;
    struct reader items = profile->items;
    for (struct entry entry;
         entry_next(profile, &items, ONLY(PROFILE_DEVICE) | ONLY(PROFILE_ALIAS), &entry);) {
        if (entry.type == PROFILE_DEVICE)
            unique_name(name, profile->user_id, entry.device, profile->domain);
        if (name_equal(entry.type == PROFILE_DEVICE ? name : entry.name, asked))
            return true;
    }
    return false;
}

static enum profile_match select_node(const struct selection *selection)
{
    struct reader items = selection->profile->items;
    size_t addresses = 0;
    for (struct entry entry;
         entry_next(selection->profile, &items, ADDRESSES | ONLY(PROFILE_UI), &entry);) {
        if (entry.type == PROFILE_UI)
            add(selection, DNS_TYPE_UI, entry.rest.data, entry.rest.size);
        else if (addresses++ < MESH_MOST_ADDRESSES)
            add_address(selection, &entry.address);
    }
    return PROFILE_MATCH_NODE;
}

static enum profile_match select_host(const struct selection *selection)
{
    struct reader items = selection->profile->items;
    for (struct entry entry; entry_next(selection->profile, &items, ONLY(PROFILE_HOST), &entry);) {
        if (!name_equal(entry.name, selection->name))
            continue;
        for (size_t i = 0; i < MESH_MOST_ADDRESSES && host_next_address(&entry); i++)
            add_address(selection, &entry.address);
        return PROFILE_MATCH_HOST;
    }
    return PROFILE_NO_MATCH;
}

enum profile_match profile_select(const struct profile *profile, const uint8_t *name, uint16_t type,
                                  const uint8_t *owner, struct buffer *out)
{
    const struct selection selection = {profile, name, type, owner, out};
    struct address address;
    if (name_is_service(name))
        return select_service(&selection);
    if (address_from_reverse(&address, name))
        return select_reverse(&selection, &address);
    return names_node(profile, name) ? select_node(&selection) : select_host(&selection);
}

struct zone {
    const struct profile *profile;
    struct buffer *out;
    struct buffer one_name;
};

static void zone_add_name(void *token, const uint8_t *name)
{
    struct zone *zone = token;
    buffer_clear(&zone->one_name);
    profile_select(zone->profile, name, DNS_TYPE_ANY, name, &zone->one_name);
    packed_merge(zone->out, buffer_reader(&zone->one_name), UINT32_MAX);
}

void profile_zone(const struct profile *profile, struct buffer *out)
{
    struct zone zone = {.profile = profile, .out = out};
    profile_each_name(profile, zone_add_name, &zone);
    buffer_free(&zone.one_name);
}
