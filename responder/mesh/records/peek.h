/* What is known of a name without asking: our own records, then the directory, then the cache. */
#ifndef MANET_RESPONDER_MESH_RECORDS_PEEK_H
#define MANET_RESPONDER_MESH_RECORDS_PEEK_H

#include "responder/mesh/mesh.h"

/* Starts an answer about `name`; its records go into mesh->answer.packed. */
void peek_start(struct mesh *mesh, const uint8_t *name, struct mesh_answer *answer);
/* Makes the answer one that is found, with the records so far. */
void peek_finish(struct mesh *mesh, struct mesh_answer *answer);
/* Adds our own records as programs on this node see them. False if the name is not ours. */
bool peek_own(struct mesh *mesh, const uint8_t *name, uint16_t type, bool unverified_too,
              struct mesh_answer *answer);
/* Adds a service's records from ourselves and the directory. False if nobody offers it. */
bool peek_service(struct mesh *mesh, const uint8_t *name, uint16_t type);
void peek(struct mesh *mesh, const uint8_t *name, uint16_t type, struct mesh_answer *answer);
/* Whether the name is another site's: under `manet`, but outside our domain. */
bool peek_is_foreign(const struct mesh *mesh, const uint8_t *name);

#endif
