/* The additional section, which saves a client its next questions (RFC 6763, section 12). */
#ifndef MANET_RESPONDER_LOCAL_ADDITIONAL_H
#define MANET_RESPONDER_LOCAL_ADDITIONAL_H

#include "common/dns/builder.h"
#include "responder/mesh/mesh.h"

/* Adds all of the answer's records of one type, or none if they do not fit (RFC 2181, section 9).
 */
bool additional_add_set(struct builder *builder, const struct mesh_answer *answer, uint16_t type);
/*
 * Follows the answers in `builder`: a PTR record to its instance's SRV and TXT records, and an SRV
 * record to its target's addresses. It adds what the mesh knows without asking, as far as it fits.
 */
void additional_add_services(struct builder *builder, struct mesh *mesh);

#endif
