/* The resolver: our own questions to the mesh, their tries, and who waits for each. */
#ifndef MANET_RESPONDER_MESH_QUERY_LOOKUPS_H
#define MANET_RESPONDER_MESH_QUERY_LOOKUPS_H

#include "responder/mesh/query/reply.h"
#include "responder/mesh/util/queue.h"

struct lookups {
    struct queue all;
    size_t waiters;
    int64_t due;
};

/* NULL past a limit. */
struct mesh_lookup *lookups_start(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force,
                                  void *token);
/* Asks for a name only so that its holders' answers meet. False past a limit, or if under way. */
bool lookups_expose(struct mesh *mesh, const uint8_t *name);
void lookups_hear(struct mesh *mesh, const uint8_t *name, uint16_t type, const struct reply *reply);
/* The name may be known now without an answer. */
void lookups_touch(struct mesh *mesh, uint64_t key);
void lookups_tick(struct mesh *mesh);
/* Calls nobody back. */
void lookups_clear(struct mesh *mesh);

#endif
