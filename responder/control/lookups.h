/* The commands `resolve` and `wait`. */
#ifndef MANET_RESPONDER_CONTROL_LOOKUPS_H
#define MANET_RESPONDER_CONTROL_LOOKUPS_H

#include "responder/control/host.h"

void lookup_commands_add(struct control_host *host);
/* Wakes each `wait` for this name, or with NULL each `wait` for a service. */
void lookup_commands_wake(const struct control_host *host, const uint8_t *name, int64_t delay_ms);

#endif
