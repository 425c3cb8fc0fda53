/*
 * The outcomes of the latest updates, by their MACs. An update that comes again, retransmitted or
 * replayed, gets the same response and changes nothing.
 */
#ifndef MANET_GATEWAY_SERVER_HISTORY_H
#define MANET_GATEWAY_SERVER_HISTORY_H

#include "common/tsig/tsig.h"
#include "gateway/zone/update.h"

#define HISTORY_SIZE 65536

struct history;

struct history *history_new(void);
void history_free(struct history *history);
/* NULL if the update is new. */
const struct update_result *history_find(const struct history *history, const struct tsig_mac *mac);
/* When the history is full, this drops the oldest outcome. */
void history_add(struct history *history, const struct tsig_mac *mac, struct update_result result);
void history_forget(struct history *history, const struct tsig_mac *mac);

#endif
