/* JSON values that several commands read or write. */
#ifndef MANET_RESPONDER_CONTROL_VALUES_H
#define MANET_RESPONDER_CONTROL_VALUES_H

#include "common/config/settings.h"
#include "common/control/session.h"
#include "common/dns/message.h"

/* Reads "service" as `_service._proto` without the domain, as the functions of arguments.h do. */
bool argument_service(struct control_session *session, const json_t *request, bool required,
                      const uint8_t *domain, uint8_t *value);
/* The addresses that these records give for `name`, as an array of text. */
json_t *addresses_to_json(const struct record *records, size_t count, const uint8_t *name);
/* A node's ID, or JSON's null for 0. */
json_t *node_id_to_json(uint64_t id);

#endif
