/*
 * What we believe of other servers, and the probes that test it.
 *
 * Only a response that repeats a nonce of ours makes a peer live or changes its seats. Anything
 * else may be a replay or out of date, and at most makes us probe. That takes no shared clock.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_PEERS_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_PEERS_H

#include "gateway/overlay/protocol/node.h"

/*
 * Adds a server that is not in the table, in PEER_HEARD_OF. NULL if the table is full, if it is
 * ourselves, or if no approved key covers its domains.
 */
struct peer *peers_add(struct overlay *overlay, const struct overlay_server *server);
/* Adds a server in the state that a third party or a stored table gives it. NULL as above. */
struct peer *peers_adopt(struct overlay *overlay, const struct overlay_server *server,
                         uint32_t unreachable_s);
void peers_remove(struct overlay *overlay, struct peer *peer);
/* Takes the sender of a fresh response as live, as it describes itself. NULL as above. */
struct peer *peers_confirm(struct overlay *overlay, const struct overlay_server *sender);
/* After our own seats changed: sorts the routes anew, and tells old and new neighbours. */
void peers_announce(struct overlay *overlay);

/* Sends joins with these envelope flags until the peer confirms one, or gets its stamp. */
void peers_probe(struct overlay *overlay, struct peer *peer, uint8_t flags, bool awaited);
void peers_end_probe(struct overlay *overlay, struct peer *peer);
/* Repeats the probes that are due, and gives up on those with no try left. */
void peers_tick(struct overlay *overlay);

/* Of the TREE routes, not stamped, that `other` needs too. Equal on both sides when in sync. */
uint64_t peers_digest(const struct overlay *overlay, const struct overlay_server *other);
/* Whether `viewer` needs `peer` for a branch or a domain that no live server of ours stands for. */
bool peers_irreplaceable(const struct overlay *overlay, const struct peer *peer,
                         const struct overlay_server *viewer);

#endif
