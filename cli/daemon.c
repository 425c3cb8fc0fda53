#include "cli/daemon.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

#include "cli/output/rows.h"
#include "cli/signals.h"
#include "common/clock.h"

void reply_start(struct reply *reply)
{
    *reply = (struct reply){.items = json_array()};
}

bool reply_fail(struct reply *reply, const char *code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(reply->message, sizeof reply->message, format, arguments);
    va_end(arguments);
    (void)snprintf(reply->code, sizeof reply->code, "%s", code[0] != '\0' ? code : "failed");
    return false;
}

bool reply_is(const struct reply *reply, const char *code)
{
    return strcmp(reply->code, code) == 0;
}

bool reply_not_found(const struct reply *reply)
{
    return reply_is(reply, "not-found") || reply_is(reply, "no-data") ||
           reply_is(reply, "timeout") || reply_is(reply, "refused");
}

void reply_free(struct reply *reply)
{
    json_decref(reply->items);
    json_decref(reply->result);
    control_close(reply->client);
    *reply = (struct reply){0};
}

enum cli_status reply_finish(struct reply *reply)
{
    enum cli_status status = CLI_FAILED;
    if (reply_is(reply, ""))
        status = CLI_DONE;
    else if (reply_is(reply, "usage"))
        status = CLI_USAGE;
    else if (reply_not_found(reply))
        status = CLI_NOT_FOUND;
    if (status != CLI_DONE)
        cli_note("%s", reply->message);
    reply_free(reply);
    return status;
}

static bool fail_connecting(struct reply *reply, const char *program, const char *path, int number)
{
    if (number == ENOENT || number == ECONNREFUSED || number == EPIPE || number == ECONNRESET)
        return reply_fail(reply, DAEMON_DOWN,
                          "%s is not running; start it with `systemctl start %s`", program,
                          program);
    if (number == EAGAIN || number == ETIMEDOUT)
        return reply_fail(reply, DAEMON_HUNG, "%s does not answer", program);
    return reply_fail(reply, "failed", "cannot ask %s at %s: %s", program, path, strerror(number));
}

static bool collect(struct reply *reply, const char *program, int64_t deadline)
{
    for (;;) {
        json_t *body = NULL;
        switch (control_receive(reply->client, 0, &body)) {
        case CONTROL_ITEM:
            json_array_append(reply->items, body);
            break;
        case CONTROL_RESULT:
            reply->result = body;
            return true;
        case CONTROL_ERROR:
            reply_fail(reply, row_text(body, "code"), "%s", row_text(body, "message"));
            json_decref(body);
            return false;
        case CONTROL_CLOSED:
            return reply_fail(reply, DAEMON_DOWN, "%s stopped before it answered", program);
        case CONTROL_BROKEN:
            if (errno == ECONNRESET)
                return reply_fail(reply, DAEMON_DOWN, "%s stopped before it answered", program);
            return reply_fail(reply, "failed", "cannot read %s's answer: %s", program,
                              strerror(errno));
        case CONTROL_TIMEOUT:
            if (signals_stopping() || clock_now() >= deadline)
                return reply_fail(reply, DAEMON_HUNG, "%s does not answer", program);
            signals_wait(control_descriptor(reply->client), deadline);
            break;
        default:
            break;
        }
        json_decref(body);
    }
}

bool daemon_ask_at(struct reply *reply, const char *program, const char *path, const char *command,
                   json_t *arguments, int64_t patience_ms)
{
    reply_start(reply);
    reply->client = control_open(path, command, arguments);
    if (reply->client == NULL)
        return fail_connecting(reply, program, path, errno);
    return collect(reply, program, patience_ms < 0 ? CLOCK_NEVER : clock_now() + patience_ms);
}

bool daemon_ask(struct reply *reply, const char *command, json_t *arguments, int64_t patience_ms)
{
    return daemon_ask_at(reply, "manetd", CONTROL_PATH, command, arguments, patience_ms);
}

bool daemon_ask_slow(struct reply *reply, const char *command, json_t *arguments)
{
    if (!daemon_ask(reply, "status", NULL, DAEMON_QUICK_MS)) {
        json_decref(arguments);
        return false;
    }
    reply_free(reply);
    return daemon_ask(reply, command, arguments, DAEMON_SLOW_MS);
}
