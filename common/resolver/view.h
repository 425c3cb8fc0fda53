/* The policy that holds for this process: the running daemon's, or else the config file's. */
#ifndef MANET_COMMON_RESOLVER_VIEW_H
#define MANET_COMMON_RESOLVER_VIEW_H

#include "common/cache/policy.h"

struct view {
    struct policy policy;
    bool daemon_runs;
    uint64_t daemon_network; /* its cache_network(); 0 if unknown */
};

enum view_depth {
    VIEW_SETTINGS, /* enough to tell what is ours */
    VIEW_LINKS,    /* with the links of our own network namespace: enough for resolver_ask() */
};

/* Never fails: what is broken gives the defaults, and where it may name a key, `keyed`. */
void view_load(struct view *view, enum view_depth depth);
/* Whether the daemon's interface numbers are ours too, which in a container they are not. */
bool view_shares_network(const struct view *view);

#endif
