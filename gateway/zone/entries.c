#include "gateway/zone/entries.h"

#include <stdalign.h>
#include <stdlib.h>

#include "common/macros.h"

#define FIRST_QUESTION_TYPE 128

struct entries {
    size_t bytes;
    alignas(struct entry) uint8_t data[];
};

static size_t entry_span(size_t rdata_size)
{
    const size_t unit = alignof(struct entry);
    return (sizeof(struct entry) + rdata_size + unit - 1) / unit * unit;
}

const struct entry *entries_next(const struct entries *entries, const struct entry *entry)
{
    if (entries == NULL)
        return NULL;
    const uint8_t *next =
        entry != NULL ? (const uint8_t *)entry + entry_span(entry->size) : entries->data;
    return next < entries->data + entries->bytes ? (const void *)next : NULL;
}

const struct entry *entries_next_of(const struct entries *entries, const struct entry *entry,
                                    uint16_t type)
{
    do
        entry = entries_next(entries, entry);
    while (entry != NULL && entry->type < type);
    return entry != NULL && entry->type == type ? entry : NULL;
}

const struct entry *entries_find(const struct entries *entries, const struct record *record)
{
    const struct entry *entry = entries_first_of(entries, record->type);
    while (entry != NULL && !entry_matches(entry, record))
        entry = entries_next_of(entries, entry, record->type);
    return entry;
}

bool entries_hold(const struct entries *entries, const struct entry *entry)
{
    const struct record record = entry_record(entry, NAME_ROOT);
    return entries_find(entries, &record) != NULL;
}

size_t entries_count(const struct entries *entries, uint16_t type)
{
    size_t count = 0;
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;)
        count += type == DNS_TYPE_ANY || entry->type == type;
    return count;
}

size_t entries_bytes(const struct entries *entries)
{
    return entries != NULL ? entries->bytes : 0;
}

int64_t entry_expiry(const struct entries *entries, const struct entry *entry)
{
    int64_t expires = entry->lease.expires;
    if (entry->type != DNS_TYPE_DHCID)
        return expires;
    for (const struct entry *other = NULL; (other = entries_next(entries, other)) != NULL;) {
        if (dns_type_is_address(other->type) ||
            (other->type != DNS_TYPE_DHCID && other->lease.seconds > 0))
            expires = MAX_OF(expires, other->lease.expires);
    }
    return expires;
}

uint32_t entries_ttl(const struct entries *entries, uint16_t type, int64_t now)
{
    int64_t ttl = INT32_MAX;
    for (const struct entry *entry = NULL;
         (entry = entries_next_of(entries, entry, type)) != NULL;) {
        ttl = MIN_OF(ttl, (int64_t)entry->ttl);
        if (entry->lease.seconds > 0)
            ttl = MIN_OF(ttl, (MAX_OF(entry_expiry(entries, entry), now) - now) / 1000);
    }
    return (uint32_t)ttl;
}

int64_t entries_expiry(const struct entries *entries)
{
    int64_t first = CLOCK_NEVER;
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;)
        first = MIN_OF(first, entry_expiry(entries, entry));
    return first;
}

bool entries_alike(const struct entries *a, const struct entries *b)
{
    if (entries_bytes(a) != entries_bytes(b))
        return false;
    for (const struct entry *entry = NULL; (entry = entries_next(a, entry)) != NULL;) {
        const struct record record = entry_record(entry, NAME_ROOT);
        const struct entry *twin = entries_find(b, &record);
        if (twin == NULL || twin->ttl != entry->ttl)
            return false;
    }
    return true;
}

static bool type_suits_alias(uint16_t type)
{
    return type == DNS_TYPE_CNAME || type == DNS_TYPE_RRSIG || type == DNS_TYPE_NSEC ||
           type == DNS_TYPE_NSEC3 || type == DNS_TYPE_SIG;
}

bool types_conflict(uint16_t a, uint16_t b)
{
    return (a == DNS_TYPE_CNAME && !type_suits_alias(b)) ||
           (b == DNS_TYPE_CNAME && !type_suits_alias(a));
}

bool entries_exclude(const struct entries *entries, uint16_t type)
{
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
        if (types_conflict(entry->type, type))
            return true;
    }
    return false;
}

static struct entries *entries_new(size_t room)
{
    struct entries *entries = malloc(sizeof *entries + room);
    if (entries != NULL)
        entries->bytes = 0;
    return entries;
}

static void entries_append(struct entries *entries, const struct record *record, struct lease lease)
{
    struct entry *entry = (void *)(entries->data + entries->bytes);
    entry->lease = lease;
    entry->ttl = record->ttl;
    entry->type = record->type;
    entry->size = record->size;
    if (record->size > 0)
        memcpy(entry->rdata, record->rdata, record->size);
    entries->bytes += entry_span(record->size);
}

static struct entry *entries_append_copy(struct entries *entries, const struct entry *entry)
{
    struct entry *copy = (void *)(entries->data + entries->bytes);
    entries->bytes += entry_span(entry->size);
    return memcpy(copy, entry, sizeof *entry + entry->size);
}

bool entries_copy(const struct entries *entries, entry_filter *drop, const void *context,
                  struct entries **result)
{
    *result = NULL;
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
        if (drop != NULL && drop(entry, context))
            continue;
        if (*result == NULL && (*result = entries_new(entries->bytes)) == NULL)
            return false;
        entries_append_copy(*result, entry);
    }
    return true;
}

bool entries_add(const struct entries *entries, const struct record *record, struct lease lease,
                 struct entries **result)
{
    struct entries *block = entries_new(entries_bytes(entries) + entry_span(record->size));
    if (block == NULL)
        return false;
    /* A set has one TTL (RFC 2181, section 5.2), and the newest permanent record gives it. */
    const bool sets_ttl = lease.seconds == 0 && record->type != DNS_TYPE_RRSIG;
    const struct entry *entry = entries_next(entries, NULL);
    for (; entry != NULL && entry->type <= record->type; entry = entries_next(entries, entry)) {
        if (entry_matches(entry, record))
            continue;
        struct entry *copy = entries_append_copy(block, entry);
        if (sets_ttl && copy->type == record->type && copy->lease.seconds == 0)
            copy->ttl = record->ttl;
    }
    entries_append(block, record, lease);
    for (; entry != NULL; entry = entries_next(entries, entry))
        entries_append_copy(block, entry);
    *result = block;
    return true;
}

bool entries_join(const struct entries *a, const struct entries *b, struct entries **result)
{
    const size_t bytes = entries_bytes(a) + entries_bytes(b);
    *result = bytes > 0 ? entries_new(bytes) : NULL;
    if (*result == NULL)
        return bytes == 0;
    const struct entry *left = entries_next(a, NULL), *right = entries_next(b, NULL);
    while (left != NULL || right != NULL) {
        if (right == NULL || (left != NULL && left->type <= right->type)) {
            entries_append_copy(*result, left);
            left = entries_next(a, left);
        } else {
            entries_append_copy(*result, right);
            right = entries_next(b, right);
        }
    }
    return true;
}

bool entry_matches(const struct entry *entry, const struct record *record)
{
    if (entry->type != record->type || entry->size != record->size)
        return false;
    const struct rdata_layout layout = rdata_layout(entry->type);
    for (size_t i = 0; i < entry->size; i++) {
        const bool in_name =
            layout.names > 0 && i >= layout.before && i + layout.after < entry->size;
        if (in_name ? name_fold(entry->rdata[i]) != name_fold(record->rdata[i])
                    : entry->rdata[i] != record->rdata[i])
            return false;
    }
    return true;
}

bool entry_is_record(const struct entry *entry, const void *record)
{
    return entry_matches(entry, record);
}

struct record entry_record(const struct entry *entry, const uint8_t *name)
{
    return (struct record){.name = name,
                           .type = entry->type,
                           .class = DNS_CLASS_IN,
                           .ttl = entry->ttl,
                           .size = entry->size,
                           .rdata = entry->rdata};
}

bool type_is_data(uint16_t type)
{
    return type != 0 && type != DNS_TYPE_OPT && (type < FIRST_QUESTION_TYPE || type > DNS_TYPE_ANY);
}

bool type_is_single(uint16_t type)
{
    return type == DNS_TYPE_SOA || type == DNS_TYPE_CNAME || type == DNS_TYPE_DNAME;
}

bool record_is_sound(const struct record *record)
{
    if (!type_is_data(record->type))
        return false;
    if (dns_type_is_address(record->type))
        return record->size == (record->type == DNS_TYPE_A ? 4 : 16);

    struct reader reader = reader_of(record->rdata, record->size);
    if (record->type == DNS_TYPE_TXT) {
        do
            reader_take(&reader, reader_u8(&reader));
        while (reader_left(&reader) > 0);
        return !reader.failed;
    }
    const struct rdata_layout layout = rdata_layout(record->type);
    if (layout.names == 0)
        return true;
    reader_take(&reader, layout.before);
    for (unsigned i = 0; i < layout.names; i++)
        name_take(&reader);
    reader_take(&reader, layout.after);
    return !reader.failed && reader_left(&reader) == 0;
}
