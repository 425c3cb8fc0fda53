/* The search list of resolv.conf, which glibc applies only inside its own `dns` source. */
#ifndef MANET_NSS_MANET_SEARCH_H
#define MANET_NSS_MANET_SEARCH_H

#include <resolv.h>

#include "common/cache/policy.h"

struct search_list {
    size_t count;
    uint8_t domains[MAXDNSRCH][NAME_SIZE];
};

/* Lists those of the host's search domains that are mesh domains, or lie within one. */
void search_list_load(struct search_list *list, const struct policy *policy);

#endif
