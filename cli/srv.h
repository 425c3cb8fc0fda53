/* Service types as people type them, and the order of RFC 2782. */
#ifndef MANET_CLI_SRV_H
#define MANET_CLI_SRV_H

#include <jansson.h>

#include "common/random.h"

/* Accepts _http._tcp, with or without a domain, or `http` for short. Prints why it fails. */
bool srv_check_type(const char *text);
/* Returns the full form of such a type, or NULL for any other text. */
json_t *srv_type(const char *text);

/* Sorts rows by service and priority, and the heaviest first. */
void srv_sort(json_t *rows);
/* Reorders sorted rows within each priority, at random and in proportion to their weights. */
void srv_draw(json_t *rows, struct random *random);

#endif
