/*
 * A notice floods the news that a node's records before some version are void; a goodbye voids
 * them all. Versions only rise and an ID is never used twice, so a replayed notice does no harm.
 */
#ifndef MANET_RESPONDER_MESH_QUERY_NOTICES_H
#define MANET_RESPONDER_MESH_QUERY_NOTICES_H

#include "responder/mesh/air/receive.h"
#include "responder/mesh/directory/roster.h"

/* Starts the flood, and applies it here unless it is about ourselves. */
void notices_send(struct mesh *mesh, uint64_t id, uint32_t version);
/* False if it is no news. */
bool notices_apply(struct mesh *mesh, uint64_t id, uint32_t version);
void notices_receive(struct mesh *mesh, struct packet *packet);
bool notices_outdate(const struct mesh *mesh, uint64_t id, uint32_t version);
bool notices_say_gone(const struct mesh *mesh, uint64_t id);
/* Remembers that the leader gave this node up. */
void notices_note_expired(struct mesh *mesh, uint64_t id);
/* The nodes that lately left, the newest first, with VERSION_GONE or VERSION_EXPIRED. */
size_t notices_departures(struct mesh *mesh, struct roster_entry *out, size_t most);

#endif
