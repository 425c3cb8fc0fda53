/* The policy that holds for this process: the running daemon's, or else the config file's. */
#ifndef MANET_COMMON_RESOLVER_VIEW_H
#define MANET_COMMON_RESOLVER_VIEW_H

#include "common/cache/policy.h"

#define LINK_LIST_SIZE 256

struct view {
    bool daemon_runs;
    uint64_t file_seed; /* tells the running daemon's cache files apart */
    struct policy policy;
};

/* The links of our own network namespace on which the groups may be asked. */
struct link_list {
    size_t count;
    struct policy_link items[LINK_LIST_SIZE];
};

/*
 * Never fails: a broken config file gives the defaults, and `keyed` if it may name a key. Finding
 * the links takes longer than the rest, so `links` may be NULL.
 */
void view_load(struct view *view, struct link_list *links);

#endif
