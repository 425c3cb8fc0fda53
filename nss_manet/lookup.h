/* Decides whether a name or address is ours, and finds it: in the cache file, then on the mesh. */
#ifndef MANET_NSS_MANET_LOOKUP_H
#define MANET_NSS_MANET_LOOKUP_H

#include "common/cache/entry.h"

struct slot;

enum outcome {
    OUTCOME_FOUND,
    OUTCOME_MISSING,
    OUTCOME_NO_DATA, /* no address of the family that the caller can use */
    OUTCOME_FAILED,
    OUTCOME_FOREIGN, /* not ours */
    OUTCOME_NO_ROOM, /* in the caller's buffer */
};

struct host {
    char name[NAME_TEXT_SIZE];
    int32_t ttl;
    uint32_t scope; /* of IPv6 link-local addresses */
    size_t address_count;
    struct address addresses[CACHE_MOST_ADDRESSES];
};

struct name_request {
    const char *name;
    int family; /* AF_UNSPEC stands for both, and for a caller that takes a scope */
    /* How long a request for the other family may be taken as the second half of this one. */
    int64_t sequel_ms;
};

/* `host` is set for OUTCOME_FOUND. */
enum outcome lookup_name(struct slot *slot, const struct name_request *request, struct host *host);
enum outcome lookup_address(struct slot *slot, const struct address *address, struct host *host);
/* What was found did not fit: keeps it for the repeated call. */
void lookup_postpone(struct slot *slot);

#endif
