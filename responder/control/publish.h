/* The command `publish`. */
#ifndef MANET_RESPONDER_CONTROL_PUBLISH_H
#define MANET_RESPONDER_CONTROL_PUBLISH_H

#include "responder/control/host.h"

void publish_add_command(struct control_host *host);

#endif
