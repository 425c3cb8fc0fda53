/* RFC 2136 UPDATE on a zone in memory, with the leases of RFC 9664. No I/O and no clock. */
#ifndef MANET_GATEWAY_ZONE_UPDATE_H
#define MANET_GATEWAY_ZONE_UPDATE_H

#include "gateway/support/lease_option.h"
#include "gateway/zone/zone.h"

/* What one key may change. */
struct grant {
    uint8_t key[NAME_SIZE];
    uint8_t (*names)[NAME_SIZE]; /* a first label `*` stands for all names under the rest */
    size_t name_count;
    uint16_t *types; /* with none: all but SOA, NS, DNAME and DS */
    size_t type_count;
};

struct update_policy {
    struct grant *grants;
    size_t grant_count;
    uint32_t default_lease; /* for an update that asks for none; 0 makes its records permanent */
    uint32_t max_lease;
};

struct update_result {
    uint16_t rcode;
    const char *cause;           /* NULL on success and where a prerequisite does not hold */
    struct lease_option granted; /* to send back */
};

/*
 * Applies a parsed update that was signed with the key named `key`: all of it, as uncommitted edits
 * with a new serial, or none. A renewal that changes only the end of a lease keeps the serial.
 * An update on behalf of a host changes only dynamic records; any other may also hide the file's.
 */
struct update_result update_apply(struct zone *zone, const struct update_policy *policy,
                                  const struct message *update, const uint8_t *key, int64_t now);

#endif
