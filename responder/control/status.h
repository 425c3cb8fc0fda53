/* For the host's part of a `status` result. */
#ifndef MANET_RESPONDER_CONTROL_STATUS_H
#define MANET_RESPONDER_CONTROL_STATUS_H

#include <jansson.h>
#include <stdint.h>

void status_add_counter(json_t *status, const char *name, uint64_t value, const char *help);

#endif
