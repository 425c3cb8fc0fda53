/* The commands that change the daemon: `conflict` and `reload`. */
#ifndef MANET_RESPONDER_CONTROL_CHANGES_H
#define MANET_RESPONDER_CONTROL_CHANGES_H

#include "responder/control/host.h"

void changes_add_commands(struct control_host *host);

#endif
