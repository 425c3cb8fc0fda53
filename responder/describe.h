/* The parts of a `status` result that the mesh protocol does not know. */
#ifndef MANET_RESPONDER_DESCRIBE_H
#define MANET_RESPONDER_DESCRIBE_H

#include <jansson.h>

#include "responder/local/server.h"
#include "responder/node.h"

void describe_node(json_t *status, const struct node *node);
void describe_local_dns(json_t *status, const struct local_server *server);
/* Gives JSON's null for an empty text. */
json_t *describe_text(const char *text);

#endif
