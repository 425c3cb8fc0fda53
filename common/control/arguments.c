#include "common/control/arguments.h"

#include <inttypes.h>

/* NULL for JSON's null too. */
static const json_t *member(const json_t *request, const char *key)
{
    const json_t *value = json_object_get(request, key);
    return json_is_null(value) ? NULL : value;
}

bool argument_text(struct control_session *session, const json_t *request, const char *key,
                   bool required, const char **value)
{
    const json_t *given = member(request, key);

    if (given == NULL && !required)
        return true;
    *value = json_string_value(given);
    if (*value == NULL)
        control_fail(session, "usage", "\"%s\" must be a string", key);
    return *value != NULL;
}

bool argument_number(struct control_session *session, const json_t *request, const char *key,
                     int64_t most, int64_t *value)
{
    const json_t *given = member(request, key);

    if (given == NULL)
        return true;
    *value = json_is_integer(given) ? json_integer_value(given) : -1;
    if (*value >= 0 && *value <= most)
        return true;
    control_fail(session, "usage", "\"%s\" must be a number from 0 to %" PRId64, key, most);
    return false;
}

bool argument_flag(struct control_session *session, const json_t *request, const char *key,
                   bool *value)
{
    const json_t *given = member(request, key);

    if (given == NULL)
        return true;
    *value = json_is_true(given);
    if (json_is_boolean(given))
        return true;
    control_fail(session, "usage", "\"%s\" must be true or false", key);
    return false;
}
