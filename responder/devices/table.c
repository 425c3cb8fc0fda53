#include "responder/devices/table.h"

#include <stdlib.h>

#include "common/macros.h"
#include "responder/devices/parse.h"
#include "responder/mesh/base/limits.h"

static int compare_labels(const uint8_t *a, const uint8_t *b)
{
    return strcmp((const char *)a, (const char *)b);
}

static void add_address(struct device *device, const struct address *address)
{
    size_t of_family = 0;

    for (size_t i = 0; i < device->address_count; i++) {
        if (address_equal(&device->addresses[i], address))
            return;
        of_family += device->addresses[i].size == address->size;
    }
    /* IPv4 comes first, and must leave room for IPv6. */
    if (device->address_count < DEVICE_MOST_ADDRESSES &&
        (address->size == 16 || of_family < DEVICE_MOST_ADDRESSES / 2))
        device->addresses[device->address_count++] = *address;
}

/* Makes one device of the entries with the first one's label. Returns the entry after them. */
static const struct entry *merge(struct device *device, const struct entry *entry,
                                 const struct entry *end)
{
    const struct entry *last = NULL;

    memset(device, 0, sizeof *device);
    memcpy(device->label, entry->label, sizeof device->label);
    device->is_alias = true;
    for (; entry < end && compare_labels(entry->label, device->label) == 0; entry++) {
        const bool competes =
            last != NULL && entry->identity != 0 && last->address.size == entry->address.size;
        /* A client cannot add itself to a hosts file's name. It has one IPv4 lease, its latest. */
        if (competes &&
            (last->identity == 0 || (last->identity == entry->identity && last->address.size == 4)))
            continue;
        add_address(device, &entry->address);
        device->is_alias &= entry->is_alias;
        if (device->identity == 0)
            device->identity = entry->identity;
        device->expires = MAX_OF(device->expires, entry->expires);
        last = entry;
    }
    return entry;
}

static void append(struct device_table *table, const struct device *device, int64_t kept_until)
{
    if (table->count == MESH_MOST_DEVICES) {
        table->overflowed = true;
        return;
    }
    table->devices[table->count] = *device;
    table->kept_until[table->count++] = kept_until;
    if (kept_until != 0)
        table->deadline = MIN_OF(table->deadline, kept_until);
}

/* Carries over a device that the reading lacks in whole or in part, if it may stay. */
static bool keep(struct device_table *fresh, const struct device_table *old, size_t index,
                 const struct table_reading *reading)
{
    const int64_t until = old->kept_until[index] == 0 || reading->incomplete
                              ? reading->now + PARSE_PAUSE_MS
                              : old->kept_until[index];

    if (until <= reading->now || lease_has_ended(old->devices[index].expires, reading->wall_clock))
        return false;
    append(fresh, &old->devices[index], until);
    return true;
}

static void fill(struct device_table *fresh, const struct device_table *old,
                 const struct table_reading *reading)
{
    const struct entries *entries = reading->entries;
    size_t index = 0;

    for (size_t at = 0; at < entries->count;) {
        struct device device;
        bool kept = false;
        at = (size_t)(merge(&device, entries->items + at, entries->items + entries->count) -
                      entries->items);
        for (; index < old->count; index++) {
            const int order = compare_labels(old->devices[index].label, device.label);
            if (order > 0)
                break;
            if (order < 0)
                keep(fresh, old, index, reading);
            else if (device.address_count < old->devices[index].address_count)
                kept = keep(fresh, old, index, reading);
        }
        if (!kept)
            append(fresh, &device, 0);
    }
    for (; index < old->count; index++)
        keep(fresh, old, index, reading);
}

bool device_table_update(struct device_table *table, const struct table_reading *reading)
{
    const size_t room = MIN_OF(table->count + reading->entries->count, MESH_MOST_DEVICES) + 1;
    struct device_table fresh = {
        .devices = malloc(room * sizeof *fresh.devices),
        .kept_until = malloc(room * sizeof *fresh.kept_until),
        .deadline = CLOCK_NEVER,
    };

    if (fresh.devices == NULL || fresh.kept_until == NULL) {
        device_table_free(&fresh);
        return false;
    }
    entries_sort(reading->entries);
    fill(&fresh, table, reading);
    device_table_free(table);
    *table = fresh;
    return true;
}

void device_table_free(struct device_table *table)
{
    free(table->devices);
    free(table->kept_until);
    *table = (struct device_table){0};
}
