/* The domains under ip6.arpa and in-addr.arpa that belong to a prefix. */
#ifndef MANET_GATEWAY_SUPPORT_REVERSE_H
#define MANET_GATEWAY_SUPPORT_REVERSE_H

#include "common/address.h"

#define MOST_REVERSE_DOMAINS 128

/*
 * The reverse domains that together cover a prefix, from `index` 0 until it returns false. An IPv4
 * prefix longer than /24 gives the domain of its /24.
 */
bool reverse_domain(const struct prefix *prefix, unsigned index, uint8_t *name);

#endif
