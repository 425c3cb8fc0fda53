/* Presents the live mesh as a zone, for ordinary resolvers. This module does no I/O. */
#ifndef MANET_GATEWAY_SERVER_MESH_H
#define MANET_GATEWAY_SERVER_MESH_H

#include "common/dns/builder.h"
#include "gateway/server/settings.h"
#include "gateway/zone/lookup.h"

/* Makes a zone with only an SOA and an NS, which name this machine. NULL if memory is short. */
struct zone *mesh_zone_new(const struct mesh_settings *mesh, const uint8_t *apex, uint64_t seed);
/* Turns manetd's response into the zone's authoritative one, in a reply that holds its question. */
enum lookup_outcome mesh_answer(const struct zone *zone, const struct message *response,
                                struct builder *reply);

#endif
