#include "gateway/zone/prerequisite.h"

#include <stdlib.h>

/* A record of the zone that a value-dependent prerequisite names. */
struct named_entry {
    const struct entries *entries;
    const struct entry *entry;
};

static uint16_t check_existence(const struct entries *entries, const struct record *record)
{
    const bool whole_name = record->type == DNS_TYPE_ANY;
    const bool exists =
        whole_name ? entries != NULL : entries_first_of(entries, record->type) != NULL;
    if (record->class == DNS_CLASS_ANY && !exists)
        return whole_name ? DNS_RCODE_NXDOMAIN : DNS_RCODE_NXRRSET;
    if (record->class == DNS_CLASS_NONE && exists)
        return whole_name ? DNS_RCODE_YXDOMAIN : DNS_RCODE_YXRRSET;
    return DNS_RCODE_NOERROR;
}

static const struct entry *find_value(const struct zone *zone, const struct entries *entries,
                                      const struct record *record)
{
    if (record->type != DNS_TYPE_SOA)
        return entries_find(entries, record);
    /* The client knows the serial that we serve, not the one in the stored record. */
    const struct entry *soa = entries_first_of(entries, DNS_TYPE_SOA);
    if (soa == NULL || soa->size != record->size || soa_serial(record) != zone->serial)
        return NULL;
    uint8_t rdata[RDATA_EXPANDED_SIZE];
    struct record stored = *record;
    const size_t serial_at = record->size - (size_t)rdata_layout(DNS_TYPE_SOA).after;
    stored.rdata = memcpy(rdata, record->rdata, record->size);
    memcpy(rdata + serial_at, soa->rdata + serial_at, sizeof zone->serial);
    return entries_find(entries, &stored);
}

static int compare_addresses(const void *a, const void *b)
{
    const uintptr_t left = (uintptr_t)((const struct named_entry *)a)->entry;
    const uintptr_t right = (uintptr_t)((const struct named_entry *)b)->entry;
    return (left > right) - (left < right);
}

/* Whether every set that is named at all is named whole. Sorting brings each set together. */
static bool sets_are_complete(struct named_entry *named, size_t count)
{
    qsort(named, count, sizeof *named, compare_addresses);
    for (size_t i = 0; i < count;) {
        const struct entries *entries = named[i].entries;
        const uint16_t type = named[i].entry->type;
        for (const struct entry *entry = NULL;
             (entry = entries_next_of(entries, entry, type)) != NULL;) {
            if (i == count || named[i].entry != entry)
                return false;
            while (i < count && named[i].entry == entry)
                i++;
        }
    }
    return true;
}

static uint16_t check_form(const struct zone *zone, const struct record *record)
{
    if (record->ttl != 0)
        return DNS_RCODE_FORMERR;
    if (!name_within(record->name, zone->apex->name))
        return DNS_RCODE_NOTZONE;
    if (record->class == DNS_CLASS_IN)
        return DNS_RCODE_NOERROR;
    const bool known = record->class == DNS_CLASS_ANY || record->class == DNS_CLASS_NONE;
    return known && record->size == 0 ? DNS_RCODE_NOERROR : DNS_RCODE_FORMERR;
}

static uint16_t check_all(const struct zone *zone, const struct message *update,
                          struct named_entry *named)
{
    size_t count = 0;
    bool values_found = true;
    struct record_cursor cursor;
    record_cursor_start(&cursor, update);
    while (record_cursor_next(&cursor) && cursor.section == DNS_ANSWER) {
        const struct record *record = &cursor.record;
        const struct entries *entries = zone_entries(zone, record->name);
        uint16_t rcode = check_form(zone, record);
        if (rcode == DNS_RCODE_NOERROR)
            rcode = check_existence(entries, record);
        if (rcode != DNS_RCODE_NOERROR)
            return rcode;
        if (record->class == DNS_CLASS_IN) {
            named[count] = (struct named_entry){entries, find_value(zone, entries, record)};
            values_found &= named[count++].entry != NULL;
        }
    }
    return values_found && sets_are_complete(named, count) ? DNS_RCODE_NOERROR : DNS_RCODE_NXRRSET;
}

uint16_t prerequisites_check(const struct zone *zone, const struct message *update)
{
    struct named_entry *named = calloc(update->counts[DNS_ANSWER] + 1U, sizeof *named);
    if (named == NULL)
        return DNS_RCODE_SERVFAIL;
    const uint16_t rcode = check_all(zone, update, named);
    free(named);
    return rcode;
}
