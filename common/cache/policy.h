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
    bool ask_daemon;      /* ask the groups only if the daemon is down or hung */
    bool one_try;         /* the directory is complete, for as long as the lease lasts */
    bool ipv4_neighbours; /* some neighbour has only IPv4, so the first try uses it too */
    size_t link_count;
    struct policy_link links[POLICY_MOST_LINKS];
    size_t prefix_count;
    struct prefix prefixes[POLICY_MOST_PREFIXES]; /* reverse lookups may ask for these */
};

/*
 * Sets all that follows from the settings, which leaves the list of links empty. `ask_daemon` is on
 * with a key or without the directory, and the prefixes include `address-prefix`.
 */
void policy_from_settings(struct policy *policy, const struct settings *settings);
/* Both ignore what does not fit. A prefix that is there already is not added again. */
void policy_add_link(struct policy *policy, const struct policy_link *link);
void policy_add_prefix(struct policy *policy, const struct prefix *prefix);
/* Whether the name lies in one of the mesh's domains. */
bool policy_covers(const struct policy *policy, const uint8_t *name);

void policy_write(struct writer *writer, const struct policy *policy);
/* False, with `policy` undefined, if the bytes are not a usable policy. */
bool policy_read(struct reader *reader, struct policy *policy);

#endif
