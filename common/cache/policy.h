/* How to look a name up: all that the module needs of the settings and of the daemon's state. */
#ifndef MANET_COMMON_CACHE_POLICY_H
#define MANET_COMMON_CACHE_POLICY_H

#include "common/config/settings.h"

enum {
    POLICY_MOST_LINKS = 32,
    POLICY_MOST_PREFIXES = 64,
};

/* A mesh interface that is up and has multicast. */
struct policy_link {
    uint32_t ifindex;
    struct address source6; /* what to send from, link-local if there is one; size 0 if none */
    struct address source4;
};

struct policy {
    uint8_t domain[NAME_SIZE];
    uint16_t port;
    struct address group6;
    struct address group4;
    uint32_t timeout_ms;
    uint32_t retries;
    uint32_t ttl; /* the longest that a caller, such as nscd, may keep an answer */
    bool short_names;
    bool keyed;           /* only the daemon may be asked */
    bool ask_daemon;      /* the daemon first, and the group only if it is down or hung */
    bool one_try;         /* the directory is complete; holds only as long as the lease */
    bool ipv4_neighbours; /* so the first try goes on both families */
    size_t link_count;
    struct policy_link links[POLICY_MOST_LINKS];
    size_t prefix_count;
    struct prefix prefixes[POLICY_MOST_PREFIXES]; /* reverse lookups may ask for these */
};

/*
 * All that the settings decide: `ask_daemon` is on with a key or without the directory, and the
 * prefixes include `address-prefix`. There are no links yet.
 */
void policy_from_settings(struct policy *policy, const struct settings *settings);
/* Both pass over what does not fit, and prefixes that are there already. */
void policy_add_link(struct policy *policy, const struct policy_link *link);
void policy_add_prefix(struct policy *policy, const struct prefix *prefix);
/* Whether the name lies in one of the mesh's domains. */
bool policy_covers(const struct policy *policy, const uint8_t *name);

void policy_write(struct writer *writer, const struct policy *policy);
/* False, with `policy` undefined, if the bytes are not a usable policy. */
bool policy_read(struct reader *reader, struct policy *policy);

#endif
