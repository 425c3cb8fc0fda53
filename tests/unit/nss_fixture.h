/*
 * A scratch directory in which the module finds its files. The node has a key, so the module asks
 * the socket in that directory or nobody. A test that would send a datagram aborts instead.
 */
#ifndef MANET_TESTS_NSS_FIXTURE_H
#define MANET_TESTS_NSS_FIXTURE_H

#include "responder/cache/writer.h"

#define FIXTURE_CACHE "cache"

struct fixture {
    struct policy policy; /* domain `adhoc`, short names, prefix fd00::/64 */
    struct cache_writer *writer;
};

extern struct fixture fixture;

void fixture_set_up(void);
void fixture_tear_down(void);
/* After a change of the policy, and before the first lookup. */
void fixture_publish(void);
/* `addresses` are parted by spaces; link-local ones get the scope 7. The entry holds for 100 s. */
void fixture_put_host(const char *name, const char *addresses);
void fixture_put_reverse(const char *address, const char *name);
/* Looks names up until this thread has mapped the sealed copy of the cache. */
void fixture_map_cache(void);
int fixture_count_mappings(void);

#endif
