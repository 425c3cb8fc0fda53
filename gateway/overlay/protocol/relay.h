/* A query's way to its authority: the choice of the next hop, receipts, and the answer. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_RELAY_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_RELAY_H

#include "gateway/overlay/protocol/node.h"

/* Sends a query on, or sees that it is answered. */
void relay_start(struct overlay *overlay, const struct overlay_query *query);
void relay_receive(struct overlay *overlay, const struct packet *packet);
void relay_receive_receipt(struct overlay *overlay, const struct packet *packet);
/* Sends a plain DNS response to the query's first server; SERVFAIL if it cannot be carried. */
void relay_answer(struct overlay *overlay, const struct overlay_query *query,
                  const uint8_t *message, size_t size);
/* Whether a TREE route, in whatever state, is closer to the target than we are. */
bool relay_tree_leads_on(const struct overlay *overlay, const struct overlay_domain *target);
int64_t relay_deadline(const struct overlay *overlay);
void relay_tick(struct overlay *overlay);
void relay_clear(struct overlay *overlay);

#endif
