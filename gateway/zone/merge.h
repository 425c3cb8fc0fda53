/*
 * How the zone file and the updates combine at one name. They are kept apart, and what is served
 * follows from them alone: the file's records that no update has hidden, and the dynamic records
 * that these do not override.
 */
#ifndef MANET_GATEWAY_ZONE_MERGE_H
#define MANET_GATEWAY_ZONE_MERGE_H

#include "gateway/zone/entries.h"

struct records {
    struct entries *served; /* may be the same block as `added`, or as the file's */
    struct entries *added;  /* the dynamic records */
    struct entries *hidden; /* the file's records that an update has deleted */
};

/* Works out `served` from the other two and the file's block. False if memory is short. */
bool records_merge(struct records *records, struct entries *filed);
void records_release(const struct records *records, const struct entries *filed);
/* Whether the file keeps one of the dynamic records from being served. */
bool records_override(const struct records *records, const struct entries *filed,
                      const struct entry *dynamic);

#endif
