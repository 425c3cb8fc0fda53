#include "responder/mesh/zone/profile.h"

#include "common/dns/ui.h"
#include "common/macros.h"
#include "responder/mesh/base/item.h"
#include "responder/mesh/base/limits.h"

#define EUI64_LABEL_SIZE 23

/* One item, decoded. */
struct entry {
    uint8_t type;
    uint16_t offset;
    const uint8_t *name;
    struct address address;
    uint64_t eui64;
    struct srv service;
    uint16_t record_type;
    uint8_t prefix_length;
    struct reader rest;
};

static struct profile read_head(struct reader *reader)
{
    struct profile profile = {0};
    const uint32_t ttl = reader_u32(reader);
    profile.ttl = MIN_OF(ttl, (uint32_t)PROFILE_MOST_TTL);
    profile.flags = reader_u8(reader);
    profile.eui64 = reader_u64(reader);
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

struct profile_span profile_find_names(const struct profile *profile)
{
    struct profile_span span = {0};
    struct reader items = profile->items;
    for (struct item item; item_next(&items, &item);) {
        if (item.type == PROFILE_ALIAS || item.type == PROFILE_HOST)
            span.end = (uint16_t)items.at;
        else if (span.end > span.start)
            break;
        else
            span.start = span.end = (uint16_t)items.at;
    }
    return span;
}

void profile_write_head(struct buffer *out, const struct profile *profile)
{
    struct writer writer =
        buffer_extend(out, 13 + name_size(profile->user_id) + name_size(profile->domain));
    writer_u32(&writer, profile->ttl);
    writer_u8(&writer, profile->flags);
    writer_u64(&writer, profile->eui64);
    name_write(&writer, profile->user_id);
    name_write(&writer, profile->domain);
}

void profile_write_record(struct buffer *out, const struct record *record)
{
    struct writer item = item_add(out, PROFILE_RECORD, name_size(record->name) + 2 + record->size);
    name_write(&item, record->name);
    writer_u16(&item, record->type);
    writer_bytes(&item, record->rdata, record->size);
}

bool profile_check(const uint8_t *data, size_t size)
{
    struct profile profile = profile_read(data, size);
    uint8_t name[NAME_SIZE];
    for (struct item item; item_next(&profile.items, &item);)
        continue;
    return !profile.items.failed && name_labels(profile.user_id) == 1 && profile.domain[0] != 0 &&
           unique_name(name, profile.user_id, profile.eui64, profile.domain) && name_is_host(name);
}

bool unique_name(uint8_t *out, const uint8_t *user_id, uint64_t eui64, const uint8_t *domain)
{
    static const char digits[] = "0123456789abcdef";
    struct writer writer = writer_of(out, NAME_SIZE);
    writer_bytes(&writer, user_id, user_id[0] + 1U);
    writer_u8(&writer, EUI64_LABEL_SIZE);
    for (int shift = 60; shift >= 0; shift -= 4) {
        writer_u8(&writer, (uint8_t)digits[eui64 >> shift & 15]);
        if (shift > 0 && shift % 8 == 0)
            writer_u8(&writer, '-');
    }
    writer_bytes(&writer, "\6eui-64", 7);
    name_write(&writer, domain);
    return !writer.failed;
}

void profile_unique_name(const struct profile *profile, uint8_t *out)
{
    unique_name(out, profile->user_id, profile->eui64, profile->domain);
}

void profile_name(const struct profile *profile, uint8_t *out)
{
    if ((profile->flags & PROFILE_HOLDS_SHORT_NAME) != 0)
        name_join(out, profile->user_id, profile->domain);
    else
        profile_unique_name(profile, out);
}

bool profile_take_address(struct reader *reader, struct address *address)
{
    const uint8_t size = reader_u8(reader);
    const uint8_t *bytes = reader_take(reader, size);
    *address = address_from_bytes(bytes, bytes != NULL ? size : 0);
    return address->size != 0;
}

void profile_write_address(struct writer *writer, const struct address *address)
{
    writer_u8(writer, address->size);
    writer_bytes(writer, address->bytes, address->size);
}

/* A wildcard right below the domain would answer for every missing name. */
static bool is_wildcard_alias(const struct profile *profile, const struct entry *entry)
{
    const uint8_t *parent = name_parent(entry->name);
    return entry->type == PROFILE_ALIAS && entry->name[0] == 1 && entry->name[1] == '*' &&
           name_is_host(parent) && !name_equal(parent, profile->domain);
}

/* OPT and the types from 128 to 255 are never stored in a zone (RFC 6895, section 3.1). */
static bool is_data_type(uint16_t type)
{
    return type != 0 && type != DNS_TYPE_OPT && (type < 128 || type > 255);
}

static bool decode_record(const struct profile *profile, struct entry *entry)
{
    entry->name = name_take(&entry->rest);
    entry->record_type = reader_u16(&entry->rest);
    entry->rest = reader_slice(&entry->rest, reader_left(&entry->rest));
    const struct record record = {.name = entry->name,
                                  .type = entry->record_type,
                                  .size = (uint16_t)entry->rest.size,
                                  .rdata = entry->rest.data};
    return !entry->rest.failed && name_within(entry->name, profile->domain) &&
           name_is_host(entry->name) && is_data_type(record.type) &&
           record_is_safe(&record, profile->domain, false);
}

static bool entry_decode(const struct profile *profile, struct entry *entry)
{
    struct reader *data = &entry->rest;
    switch (entry->type) {
    case PROFILE_ADDRESS:
    case PROFILE_SECONDARY_ADDRESS:
        return profile_take_address(data, &entry->address) && address_is_routable(&entry->address);
    case PROFILE_EUI64:
        entry->eui64 = reader_u64(data);
        return !data->failed;
    case PROFILE_ALIAS:
    case PROFILE_HOST:
        entry->name = name_take(data);
        return name_within(entry->name, profile->domain) && !name_is_service(entry->name) &&
               (name_is_host(entry->name) || is_wildcard_alias(profile, entry));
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
        return profile_take_address(data, &entry->address) &&
               entry->prefix_length <= entry->address.size * 8;
    case PROFILE_RECORD:
        return decode_record(profile, entry);
    case PROFILE_LINK_LOCAL:
        return true;
    default:
        return false;
    }
}

#define ONLY(type) (1U << (type))
#define ADDRESSES (ONLY(PROFILE_ADDRESS) | ONLY(PROFILE_SECONDARY_ADDRESS))

/* Steps to the next valid item whose type is in the mask. */
static bool entry_next(const struct profile *profile, struct reader *items, unsigned mask,
                       struct entry *entry)
{
    const bool wants_names = (mask & (ONLY(PROFILE_ALIAS) | ONLY(PROFILE_HOST))) != 0;
    for (struct item item;;) {
        if (!wants_names && items->at == profile->names.start)
            items->at = profile->names.end;
        if (!item_next(items, &item))
            return false;
        entry->type = item.type;
        entry->offset = (uint16_t)(items->at - item.data.size - ITEM_HEAD_SIZE);
        entry->rest = item.data;
        if (item.type <= PROFILE_LINK_LOCAL && (mask & ONLY(item.type)) != 0 &&
            entry_decode(profile, entry))
            return true;
    }
}

static bool host_next_address(struct entry *host)
{
    while (profile_take_address(&host->rest, &host->address)) {
        if (address_is_routable(&host->address))
            return true;
    }
    return false;
}

void profile_addresses(const struct profile *profile, struct destinations *list)
{
    struct reader items = profile->items;
    list->count = 0;
    for (struct entry entry;
         list->count < MESH_MOST_ADDRESSES && entry_next(profile, &items, ADDRESSES, &entry);)
        destinations_add(list, &entry.address, entry.type == PROFILE_SECONDARY_ADDRESS);
}

bool profile_view_from(const struct profile *profile, const struct address *source,
                       struct destinations *list)
{
    struct reader items = profile->items;
    for (struct entry entry; entry_next(profile, &items, ONLY(PROFILE_LINK_LOCAL), &entry);) {
        struct address pair[2];
        profile_take_address(&entry.rest, &pair[0]);
        profile_take_address(&entry.rest, &pair[1]);
        if (!address_equal(&pair[0], source) && !address_equal(&pair[1], source))
            continue;
        for (size_t i = 0; i < list->count; i++)
            list->items[i].secondary = true;
        for (size_t i = 0; i < COUNT_OF(pair); i++) {
            if (address_is_link_local(&pair[i]))
                destinations_add(list, &pair[i], false);
        }
        return true;
    }
    return false;
}

void profile_prefixes(const struct profile *profile, struct prefix *prefixes, size_t *count,
                      size_t most)
{
    struct reader items = profile->items;
    for (struct entry entry;
         *count < most && entry_next(profile, &items, ONLY(PROFILE_PREFIX), &entry);)
        prefixes[(*count)++] = (struct prefix){entry.address, entry.prefix_length};
}

#define NAMED (~(ONLY(PROFILE_UI) | ONLY(PROFILE_PREFIX) | ONLY(PROFILE_LINK_LOCAL)))

/* The name that an item defines. A host's item defines its reverse names too. */
static const uint8_t *entry_name(const struct profile *profile, const struct entry *entry,
                                 uint8_t room[NAME_SIZE])
{
    if (entry->type == PROFILE_EUI64)
        unique_name(room, profile->user_id, entry->eui64, profile->domain);
    else if (entry->type == PROFILE_SERVICE)
        name_join(room, entry->name, profile->domain);
    else if ((ONLY(entry->type) & ADDRESSES) != 0)
        address_to_reverse(&entry->address, room);
    else
        return entry->name;
    return room;
}

void profile_each_name(const struct profile *profile, profile_visitor *visit, void *token)
{
    uint8_t name[NAME_SIZE];
    if ((profile->flags & PROFILE_HOLDS_SHORT_NAME) != 0) {
        profile_name(profile, name);
        visit(token, name, PROFILE_HEAD);
    }
    profile_unique_name(profile, name);
    visit(token, name, PROFILE_HEAD);

    struct reader items = profile->items;
    for (struct entry entry; entry_next(profile, &items, NAMED, &entry);) {
        visit(token, entry_name(profile, &entry, name), entry.offset);
        while (entry.type == PROFILE_HOST && host_next_address(&entry)) {
            address_to_reverse(&entry.address, name);
            visit(token, name, entry.offset);
        }
    }
}

struct search {
    const uint8_t *name;
    uint16_t offset;
    bool found;
};

static void search_name(void *token, const uint8_t *name, uint16_t offset)
{
    struct search *search = token;
    if (!search->found && name_equal(name, search->name))
        *search = (struct search){search->name, offset, true};
}

bool profile_find(const struct profile *profile, const uint8_t *name, uint16_t *offset)
{
    struct search search = {.name = name};
    profile_each_name(profile, search_name, &search);
    *offset = search.offset;
    return search.found;
}

struct request {
    const struct profile *profile;
    const uint8_t *name;
    uint16_t type;
    const uint8_t *owner;
    struct buffer *out;
};

static bool wants(const struct request *request, uint16_t type)
{
    return request->out != NULL && record_answers(type, request->type);
}

static void add(const struct request *request, uint16_t type, const uint8_t *rdata, size_t size)
{
    if (wants(request, type))
        record_list_add(request->out, &(struct record){.name = request->owner,
                                                       .type = type,
                                                       .ttl = request->profile->ttl,
                                                       .size = (uint16_t)size,
                                                       .rdata = rdata});
}

static void add_address(const struct request *request, const struct address *address)
{
    add(request, address_type(address), address->bytes, address->size);
}

static void add_pointer(const struct request *request, const uint8_t *target)
{
    add(request, DNS_TYPE_PTR, target, name_size(target));
}

static enum profile_match select_node(const struct request *request)
{
    const struct profile *profile = request->profile;
    struct reader items = profile->items;
    for (struct entry entry;
         wants(request, DNS_TYPE_UI) && entry_next(profile, &items, ONLY(PROFILE_UI), &entry);)
        add(request, DNS_TYPE_UI, entry.rest.data, entry.rest.size);
    return PROFILE_MATCH_NODE;
}

static enum profile_match select_head(const struct request *request)
{
    uint8_t name[NAME_SIZE];
    profile_name(request->profile, name);
    if (!name_equal(name, request->name))
        profile_unique_name(request->profile, name);
    return name_equal(name, request->name) ? select_node(request) : PROFILE_NO_MATCH;
}

static enum profile_match select_host_address(const struct request *request, struct entry *host)
{
    struct address address;
    const bool reverse = address_from_reverse(&address, request->name);
    while (reverse && host_next_address(host)) {
        if (address_equal(&host->address, &address)) {
            add_pointer(request, host->name);
            return PROFILE_MATCH_SHARED;
        }
    }
    return PROFILE_NO_MATCH;
}

static void add_services(const struct request *request, const uint8_t *service)
{
    const struct profile *profile = request->profile;
    uint8_t target[NAME_SIZE];
    uint8_t rdata[SRV_RDATA_SIZE];
    profile_name(profile, target);
    struct reader items = profile->items;
    for (struct entry entry; entry_next(profile, &items, ONLY(PROFILE_SERVICE), &entry);) {
        entry.service.target = target;
        if (name_equal(entry.name, service))
            add(request, DNS_TYPE_SRV, rdata, srv_encode(&entry.service, rdata));
    }
}

static enum profile_match select_item(const struct request *request, uint16_t offset)
{
    const struct profile *profile = request->profile;
    struct reader items = profile->items;
    struct entry entry;
    uint8_t name[NAME_SIZE];
    reader_take(&items, offset);
    if (!entry_next(profile, &items, NAMED, &entry))
        return PROFILE_NO_MATCH;
    if (!name_equal(entry_name(profile, &entry, name), request->name))
        return entry.type == PROFILE_HOST ? select_host_address(request, &entry) : PROFILE_NO_MATCH;
    switch (entry.type) {
    case PROFILE_EUI64:
    case PROFILE_ALIAS:
        return select_node(request);
    case PROFILE_HOST:
        for (size_t i = 0; i < MESH_MOST_ADDRESSES && host_next_address(&entry); i++)
            add_address(request, &entry.address);
        return PROFILE_MATCH_HOST;
    case PROFILE_ADDRESS:
    case PROFILE_SECONDARY_ADDRESS:
        profile_name(profile, name);
        add_pointer(request, name);
        return entry.type == PROFILE_ADDRESS ? PROFILE_MATCH_NODE : PROFILE_MATCH_SHARED;
    case PROFILE_SERVICE:
        add_services(request, entry.name);
        return PROFILE_MATCH_SHARED;
    default:
        return PROFILE_MATCH_SHARED;
    }
}

static enum profile_match select_name(const struct request *request, uint16_t offset)
{
    const enum profile_match match =
        offset == PROFILE_HEAD ? select_head(request) : select_item(request, offset);
    /* The addresses of a node or a host all stand in its own items. */
    if (request->out == NULL || match == PROFILE_NO_MATCH ||
        (match != PROFILE_MATCH_SHARED && dns_type_is_address(request->type)))
        return match;
    struct reader items = request->profile->items;
    for (struct entry entry; entry_next(request->profile, &items, ONLY(PROFILE_RECORD), &entry);) {
        if (name_equal(entry.name, request->name))
            add(request, entry.record_type, entry.rest.data, entry.rest.size);
    }
    return match;
}

enum profile_match profile_select(const struct profile *profile, uint16_t offset,
                                  const uint8_t *name, uint16_t type, struct buffer *out)
{
    return select_name(&(struct request){profile, name, type, NAME_ROOT, out}, offset);
}

struct zone_listing {
    const struct profile *profile;
    const struct destinations *addresses;
    struct buffer *out;
    struct buffer one_name;
    struct buffer seen; /* the hashes of the names so far */
};

/* Notes the name. It may err toward yes. */
static bool was_listed(struct zone_listing *listing, const uint8_t *name)
{
    const uint64_t hash = name_hash(name, 0);
    for (size_t at = 0; at < listing->seen.size; at += sizeof hash) {
        if (memcmp(listing->seen.data + at, &hash, sizeof hash) == 0)
            return true;
    }
    buffer_append(&listing->seen, &hash, sizeof hash);
    return listing->seen.failed;
}

static void list_name(void *token, const uint8_t *name, uint16_t offset)
{
    struct zone_listing *listing = token;
    const struct profile *profile = listing->profile;
    const struct request request = {profile, name, DNS_TYPE_ANY, name, &listing->one_name};
    buffer_clear(&listing->one_name);
    if (select_name(&request, offset) == PROFILE_MATCH_NODE && name_within(name, profile->domain))
        record_list_add_selected(listing->out, name, profile->ttl, listing->addresses);
    /* A merge reads the whole list for each record, and only a repeated name needs one. */
    if (was_listed(listing, name))
        record_list_merge(listing->out, buffer_reader(&listing->one_name), UINT32_MAX);
    else if (listing->one_name.size > 0)
        buffer_append(listing->out, listing->one_name.data, listing->one_name.size);
}

void profile_zone(const struct profile *profile, const struct destinations *addresses,
                  struct buffer *out)
{
    struct zone_listing listing = {.profile = profile, .addresses = addresses, .out = out};
    profile_each_name(profile, list_name, &listing);
    buffer_free(&listing.one_name);
    buffer_free(&listing.seen);
}
