#include "cli/doctor/nsswitch.h"

#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <strings.h>

#define BLANKS " \t"

static const char *after_blanks(const char *text)
{
    return text + strspn(text, BLANKS);
}

static bool word_is(const char *word, size_t length, const char *expected)
{
    return length == strlen(expected) && strncasecmp(word, expected, length) == 0;
}

/* Returns the text after the colon of the last `hosts` line, which glibc keeps, or NULL. */
static const char *find_hosts_line(const char *text)
{
    const char *found = NULL;
    for (; *text != '\0'; text += strspn(text, "\n")) {
        text = after_blanks(text);
        const size_t length = strcspn(text, BLANKS ":\n");
        if (length == strlen("hosts") && strncmp(text, "hosts", length) == 0)
            found = text + length + strspn(text + length, BLANKS ":");
        text += strcspn(text, "\n");
    }
    return found;
}

/* Whether actions such as `!UNAVAIL=return NOTFOUND=continue` end the search on `status`. */
static bool returns_on(const char *actions, const char *end, const char *status)
{
    bool returns = false;
    for (const char *at = after_blanks(actions); at < end; at = after_blanks(at)) {
        const bool negated = *at == '!';
        at += negated;
        size_t length = strcspn(at, BLANKS "=]\n");
        const bool applies = word_is(at, length, status) != negated;
        at += length + strspn(at + length, BLANKS "=");
        length = strcspn(at, BLANKS "]\n");
        if (applies)
            returns = word_is(at, length, "return");
        at += length;
    }
    return returns;
}

static bool hides(const char *source, size_t length, const char *actions, const char *end)
{
    /* nss-mdns declines names outside .local, so its usual [NOTFOUND=return] does no harm. */
    if (strncmp(source, "mdns", strlen("mdns")) == 0)
        return returns_on(actions, end, "UNAVAIL");
    return returns_on(actions, end, "NOTFOUND") ||
           (word_is(source, length, "dns") && returns_on(actions, end, "UNAVAIL"));
}

struct nsswitch nsswitch_examine(const char *file_text)
{
    struct nsswitch found = {.verdict = NSSWITCH_GOOD};
    bool listed = false;
    const char *at = find_hosts_line(file_text);
    while (at != NULL && strchr("\n#[", *at) == NULL) {
        const char *source = at;
        const size_t length = strcspn(source, BLANKS "[#\n");
        const bool is_dns = word_is(source, length, "dns") || word_is(source, length, "resolve");
        at = after_blanks(source + length);
        const char *actions = at + (*at == '[');
        const char *end = *at == '[' ? actions + strcspn(actions, "]\n") : actions;
        at = end + (*end == ']');

        if (is_dns && found.dns_source[0] == '\0')
            (void)snprintf(found.dns_source, sizeof found.dns_source, "%.*s", (int)length, source);
        listed |= length == strlen("manet") && strncmp(source, "manet", length) == 0;
        const bool ends_search = hides(source, length, actions, end);
        if (listed && ends_search)
            break;
        if (!listed && found.verdict != NSSWITCH_HIDDEN && ends_search) {
            found.verdict = NSSWITCH_HIDDEN;
            (void)snprintf(found.culprit, sizeof found.culprit, "%.*s", (int)(at - source), source);
        } else if (!listed && found.verdict == NSSWITCH_GOOD && is_dns) {
            found.verdict = NSSWITCH_LATE;
            (void)snprintf(found.culprit, sizeof found.culprit, "%.*s", (int)length, source);
        }
        at = after_blanks(at);
    }
    return listed ? found : (struct nsswitch){.verdict = NSSWITCH_MISSING};
}
