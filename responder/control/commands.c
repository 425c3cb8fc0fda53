#include "responder/control/commands.h"

#include <inttypes.h>
#include <string.h>

#include "common/control/control.h"
#include "common/macros.h"
#include "responder/control/credentials.h"

static const struct command {
    const char *name;
    void (*run)(struct session *session, json_t *request);
    bool privileged;
} commands[] = {
    {"status", command_status, false},     {"resolve", command_resolve, false},
    {"wait", command_wait, false},         {"who", command_who, false},
    {"services", command_services, false}, {"zone", command_zone, false},
    {"watch", command_watch, false},       {"publish", command_publish, true},
    {"conflict", command_conflict, true},
};

static void dispatch(struct session *session, json_t *request)
{
    const struct command *command = commands;
    const char *name = NULL;

    if (json_integer_value(json_object_get(request, "version")) != CONTROL_VERSION) {
        session_fail(session, "version", "this daemon speaks version %d", CONTROL_VERSION);
        return;
    }
    if (!argument_text(session, request, "command", true, &name))
        return;
    while (command < commands + COUNT_OF(commands) && strcmp(command->name, name) != 0)
        command++;
    if (command == commands + COUNT_OF(commands)) {
        session_fail(session, "version", "this daemon has no command \"%s\"", name);
    } else if (command->privileged && !session->privileged) {
        session->server->refusals++;
        session_fail(session, "denied", "%s needs root or the group " CREDENTIALS_GROUP, name);
    } else {
        command->run(session, request);
    }
}

void command_run(struct session *session, const char *line, size_t size)
{
    json_error_t error;
    json_t *request = json_loadb(line, size, JSON_REJECT_DUPLICATES, &error);

    if (json_is_object(request))
        dispatch(session, request);
    else
        session_fail(session, "usage", "the request is no JSON object: %s",
                     request == NULL ? error.text : "it is an array");
    json_decref(request);
}

/* NULL for JSON's null too. */
static const json_t *member(const json_t *request, const char *key)
{
    const json_t *value = json_object_get(request, key);
    return json_is_null(value) ? NULL : value;
}

bool argument_text(struct session *session, json_t *request, const char *key, bool required,
                   const char **value)
{
    const json_t *given = member(request, key);

    if (given == NULL && !required)
        return true;
    *value = json_string_value(given);
    if (*value == NULL)
        session_fail(session, "usage", "\"%s\" must be a string", key);
    return *value != NULL;
}

bool argument_number(struct session *session, json_t *request, const char *key, int64_t most,
                     int64_t *value)
{
    const json_t *given = member(request, key);

    if (given == NULL)
        return true;
    *value = json_is_integer(given) ? json_integer_value(given) : -1;
    if (*value >= 0 && *value <= most)
        return true;
    session_fail(session, "usage", "\"%s\" must be a number from 0 to %" PRId64, key, most);
    return false;
}

bool argument_flag(struct session *session, json_t *request, const char *key, bool *value)
{
    const json_t *given = member(request, key);

    if (given == NULL)
        return true;
    *value = json_is_true(given);
    if (json_is_boolean(given))
        return true;
    session_fail(session, "usage", "\"%s\" must be true or false", key);
    return false;
}

bool argument_service(struct session *session, json_t *request, bool required, uint8_t *value)
{
    const char *text = NULL;

    if (!argument_text(session, request, "service", required, &text))
        return false;
    if (text == NULL || (name_from_text(value, text) &&
                         settings_service_type(value, session_settings(session)->domain)))
        return true;
    session_fail(session, "usage", "\"%s\" is no service type, such as _http._tcp", text);
    return false;
}
