/* The control socket's commands. Each ends its session, or sets its `resume`. */
#ifndef MANET_RESPONDER_CONTROL_COMMANDS_H
#define MANET_RESPONDER_CONTROL_COMMANDS_H

#include "responder/control/session.h"

/* commands.c: parses a request's line and runs its command. */
void command_run(struct session *session, const char *line, size_t size);

/*
 * Each reads an argument, and leaves `*value` as it is if an optional one is absent. For a bad one
 * it fails the session and returns false.
 */
bool argument_text(struct session *session, json_t *request, const char *key, bool required,
                   const char **value);
bool argument_number(struct session *session, json_t *request, const char *key, int64_t most,
                     int64_t *value);
bool argument_flag(struct session *session, json_t *request, const char *key, bool *value);
/* "service", as `_service._proto` without the domain. */
bool argument_service(struct session *session, json_t *request, bool required, uint8_t *value);

/* status.c */
void command_status(struct session *session, json_t *request);
/* A node's ID, or JSON's null for 0. */
json_t *node_id_to_json(uint64_t id);

/* lookups.c */
void command_resolve(struct session *session, json_t *request);
void command_wait(struct session *session, json_t *request);

/* listings.c */
void command_who(struct session *session, json_t *request);
void command_services(struct session *session, json_t *request);
void command_zone(struct session *session, json_t *request);
void command_watch(struct session *session, json_t *request);

/* changes.c */
void command_publish(struct session *session, json_t *request);
/* Ends the session's `publish`. */
void command_withdraw(struct session *session);
void command_conflict(struct session *session, json_t *request);

#endif
