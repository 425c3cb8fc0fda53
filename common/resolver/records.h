/* Reads the addresses and the PTR target out of a reply, with c-ares's parsers. */
#ifndef MANET_COMMON_RESOLVER_RECORDS_H
#define MANET_COMMON_RESOLVER_RECORDS_H

#include "common/cache/entry.h"

/*
 * Adds what the reply says about the name in its question to an empty entry, and moves the entry's
 * expiry on by the lowest TTL. Only a `trusted` reply, which is one from our own daemon, may give
 * an address that no other node can have, such as a loopback address.
 */
void records_read(struct cache_entry *entry, const uint8_t *reply, size_t size, bool trusted);

#endif
