/* Service types as people type them, and the order of RFC 2782. */
#ifndef MANET_CLI_SRV_H
#define MANET_CLI_SRV_H

#include <jansson.h>

#include "common/random.h"

/* Takes _http._tcp, with or without a domain, and `http` for short. If not, it says why. */
bool srv_check_type(const char *text);
/* The full form of such a type; NULL for any other text. */
json_t *srv_type(const char *text);

/* Sorts rows by service and priority, and the heaviest first. */
void srv_sort(json_t *rows);
/* Reorders sorted rows within each priority, by drawing lots in proportion to weight. */
void srv_draw(json_t *rows, struct random *random);

#endif
