/* Decides whether a name or address is ours, and finds it: in the cache file, then on the mesh. */
#ifndef MANET_NSS_MANET_LOOKUP_H
#define MANET_NSS_MANET_LOOKUP_H

#include "common/cache/entry.h"

struct slot;

enum outcome {
    OUTCOME_FOUND,
    OUTCOME_NO_DATA, /* the host has no address of the family that was asked for */
    /* For a name under `manet`, which no other source can know. */
    OUTCOME_MISSING,
    OUTCOME_FAILED,
    /* For any other name or address of the mesh, which DNS may know. */
    OUTCOME_MISSING_HERE,
    OUTCOME_FAILED_HERE,
    OUTCOME_FOREIGN, /* it is not of the mesh */
    OUTCOME_NO_ROOM, /* the caller's buffer is too small */
};

struct host {
    int32_t ttl;
    uint32_t scope; /* of IPv6 link-local addresses */
    size_t address_count;
    struct address addresses[CACHE_MOST_ADDRESSES];
    uint8_t name[NAME_SIZE]; /* it has passed name_is_host() */
};

/* Both set `host` for OUTCOME_FOUND. AF_UNSPEC asks for both families. */
enum outcome lookup_name(struct slot *slot, const char *name, int family, struct host *host);
enum outcome lookup_address(struct slot *slot, const struct address *address, struct host *host);
/* Says that the host did not fit the caller's buffer, so that the repeated call sends no query. */
void lookup_expect_repeat(struct slot *slot);

#endif
