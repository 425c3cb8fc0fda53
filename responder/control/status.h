/* The command `status`. */
#ifndef MANET_RESPONDER_CONTROL_STATUS_H
#define MANET_RESPONDER_CONTROL_STATUS_H

#include "responder/control/host.h"

void status_add_command(struct control_host *host);
/* For the host's `describe`. */
void status_add_counter(json_t *status, const char *name, uint64_t value, const char *help);

#endif
