/* Queries on their way out, and answers on their way back. */
#ifndef MANET_RESPONDER_MESH_QUERY_RELAY_H
#define MANET_RESPONDER_MESH_QUERY_RELAY_H

#include "responder/mesh/query/trails.h"

/* Queries, in relay.c. */

/* Sends one try of a query of our own, whose token is paid. False past a limit. */
bool relay_originate(struct mesh *mesh, const uint8_t *name, uint16_t type, uint8_t attempt,
                     uint8_t flags);
void relay_receive_query(struct mesh *mesh, struct packet *packet);

/* Answers, in answers.c. */

/* The MAC that an answer must cover; NULL if it is to no query that we sent. */
const struct tsig_mac *relay_request_mac(const struct mesh *mesh, const struct packet *packet);
/* Hands a reply to whoever asked. `from` is NULL for our own and our gateway's. */
void relay_deliver(struct mesh *mesh, struct trail *trail, const struct reply *reply,
                   const struct way *from);
void relay_receive_answer(struct mesh *mesh, struct packet *packet);
void relay_receive_dur(struct mesh *mesh, struct packet *packet);

/* The gateway's part, in referrals.c. */

/* Asks the `gateway` server, if we have one and the name is for it. */
void referrals_start(struct mesh *mesh, const struct trail *trail);
void referrals_finish(struct mesh *mesh, uint64_t ticket, const struct message *message);
void referrals_purge(struct mesh *mesh, int64_t now);

#endif
