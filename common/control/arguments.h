/*
 * Reads the arguments of a control request. Each function leaves `*value` as it is if an optional
 * argument is absent or null. For a bad one, it fails the session and returns false.
 */
#ifndef MANET_COMMON_CONTROL_ARGUMENTS_H
#define MANET_COMMON_CONTROL_ARGUMENTS_H

#include <stdbool.h>

#include "common/control/session.h"

bool argument_text(struct control_session *session, const json_t *request, const char *key,
                   bool required, const char **value);
bool argument_number(struct control_session *session, const json_t *request, const char *key,
                     int64_t most, int64_t *value);
bool argument_flag(struct control_session *session, const json_t *request, const char *key,
                   bool *value);

#endif
