/* The devices that this node shares, made from the entries of each reading of the files. */
#ifndef MANET_RESPONDER_DEVICES_TABLE_H
#define MANET_RESPONDER_DEVICES_TABLE_H

#include "common/clock.h"
#include "responder/devices/entries.h"

/* All zero is an empty table. */
struct device_table {
    struct device *devices; /* sorted by label */
    int64_t *kept_until;    /* for each device that the files no longer list in full, or 0 */
    size_t count;
    bool overflowed;  /* there are more than MESH_MOST_DEVICES */
    int64_t deadline; /* the first of `kept_until`, or CLOCK_NEVER */
};

struct table_reading {
    struct entries *entries; /* those to be shared; they get sorted */
    bool incomplete;         /* a file is in the middle of a line */
    int64_t now;
    int64_t wall_clock; /* in seconds since 1970 */
};

/* Whether an entry or a device with this `expires` has ended. */
static inline bool lease_has_ended(int64_t expires, int64_t wall_clock)
{
    return expires != 0 && expires <= wall_clock;
}

/*
 * Takes in what is new at once. Servers empty a file before they write it again, so what is missing
 * stays for PARSE_PAUSE_MS, unless its lease has ended. Returns false if memory is short.
 */
bool device_table_update(struct device_table *table, const struct table_reading *reading);
void device_table_free(struct device_table *table);

#endif
