/* Presents the live mesh as a zone, for ordinary resolvers. This module does no I/O. */
#ifndef MANET_GATEWAY_SERVER_MESH_H
#define MANET_GATEWAY_SERVER_MESH_H

#include "common/dns/builder.h"
#include "gateway/server/settings.h"
#include "gateway/zone/lookup.h"

#define MESH_MOST_REVERSE_DOMAINS 128

/* Makes a zone with only an SOA and an NS, which name this machine. NULL if memory is short. */
struct zone *mesh_zone_new(const struct mesh_settings *mesh, const uint8_t *apex, uint64_t seed);
/*
 * The reverse domains that together cover a prefix, from `index` 0 until it returns false. An IPv4
 * prefix longer than /24 gives the domain of its /24.
 */
bool mesh_reverse_domain(const struct prefix *prefix, unsigned index, uint8_t *name);
/* Turns manetd's response into the zone's authoritative one, in a reply that holds its question. */
enum lookup_outcome mesh_answer(const struct zone *zone, const struct message *response,
                                struct builder *reply);

#endif
