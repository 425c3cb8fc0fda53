/* The commands `services` and `zone`. */
#ifndef MANET_RESPONDER_CONTROL_SERVICES_H
#define MANET_RESPONDER_CONTROL_SERVICES_H

#include "responder/control/listings.h"

void services_add_commands(struct listings *listings);

#endif
