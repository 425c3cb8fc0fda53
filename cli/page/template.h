/*
 * Fills an HTML template with the members of a JSON object.
 *
 *     {{name}}             the member as text, also fit for an attribute in double quotes
 *     {{&name}}            the member as it is, which must be our own markup
 *     {{?name}} ... {{/}}  only if the member is there, and is not false or empty
 *     {{!name}} ... {{/}}  only if that is not so
 *     {{#name}} ... {{/}}  once for each object in the member, filled with that object's members
 */
#ifndef MANET_CLI_PAGE_TEMPLATE_H
#define MANET_CLI_PAGE_TEMPLATE_H

#include <jansson.h>

/* The caller frees the result. */
char *template_fill(const char *template, const json_t *values);

#endif
