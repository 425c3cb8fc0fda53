/* What local DNS tells clients that browse by DNS-SD, beyond the mesh's own records. */
#ifndef MANET_RESPONDER_LOCAL_BROWSE_H
#define MANET_RESPONDER_LOCAL_BROWSE_H

#include "responder/mesh/mesh.h"

/*
 * Answers for the names at and below _dns-sd._udp, by which a client learns the domains to browse
 * (RFC 6763, section 11). It asks below its search domains and its subnet's reverse name, so the
 * answer is the mesh's domain below any name. `answer` may point to `record`. Returns false for
 * other names, and for the list of the mesh's service types.
 */
bool browse_answer_domains(const uint8_t *name, const uint8_t *domain, struct record *record,
                           struct mesh_answer *answer);
/*
 * Whether browsing clients keep asking this though nobody offers it. They poll for dozens of types,
 * and look for push and update servers.
 */
bool browse_is_poll(const struct question *question);

#endif
