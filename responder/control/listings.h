/* The commands `who`, `services`, `zone` and `watch`. */
#ifndef MANET_RESPONDER_CONTROL_LISTINGS_H
#define MANET_RESPONDER_CONTROL_LISTINGS_H

#include "responder/control/host.h"

struct listings {
    const struct control_host *host;
    int64_t collected_at;
};

void listings_add_commands(struct listings *listings, const struct control_host *host);
/* Tells each `watch`, within `delay_ms`, that the directory has changed. */
void listings_updated(const struct listings *listings, int64_t delay_ms);
/* Starts the listings that wait for a collection. */
void listings_collected(struct listings *listings);

#endif
