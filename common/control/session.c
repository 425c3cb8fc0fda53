#include "common/control/session.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/control/control.h"
#include "common/control/record.h"
#include "common/macros.h"
#include "common/system/events.h"

#define MESSAGE_SIZE (NAME_TEXT_SIZE + 128)

enum phase {
    AWAITING_REQUEST,
    RUNNING,
    FINISHED, /* the session ends once its output is sent */
};

struct control_session {
    const struct control_session_events *events;
    struct bufferevent *stream;
    struct event *timer;
    uint32_t uid;
    enum phase phase;
    bool due; /* the timer has fired */
    int64_t due_at;
    const struct control_task *task;
    void *state;
    const char *separator; /* what precedes the next control_element() */
};

/* A client that does not read gets nothing more, so its session's memory is bounded. */
static void advance(struct control_session *session)
{
    const bool due = session->due;

    if (evbuffer_get_length(bufferevent_get_output(session->stream)) > 0)
        return;
    session->due = false;
    if (session->phase == FINISHED)
        session->events->closed(session->events->context, session);
    else if (due && session->phase == AWAITING_REQUEST)
        control_fail(session, "usage", "no request came within %d ms", CONTROL_REQUEST_MS);
    else if (due && session->task != NULL && session->task->resume != NULL)
        session->task->resume(session->state);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct control_session *session = argument;

    session->due = true;
    session->due_at = CLOCK_NEVER;
    advance(session);
}

static void on_written(struct bufferevent *stream, void *argument)
{
    (void)stream;
    advance(argument);
}

static void on_ended(struct bufferevent *stream, short what, void *argument)
{
    (void)stream;
    (void)what;
    struct control_session *session = argument;
    session->events->closed(session->events->context, session);
}

static void start(struct control_session *session, const char *line, size_t size)
{
    json_error_t error;
    json_t *request = json_loadb(line, size, JSON_REJECT_DUPLICATES, &error);

    session->phase = RUNNING;
    session->due_at = CLOCK_NEVER;
    event_del(session->timer);
    if (json_is_object(request))
        session->events->request(session->events->context, session, request);
    else
        control_fail(session, "usage", "the request is no JSON object: %s",
                     request == NULL ? error.text : "it is an array");
    json_decref(request);
}

static void on_readable(struct bufferevent *stream, void *argument)
{
    struct control_session *session = argument;
    struct evbuffer *input = bufferevent_get_input(stream);

    if (session->phase != AWAITING_REQUEST) {
        /* We read on only to see the client leave. */
        evbuffer_drain(input, evbuffer_get_length(input));
        return;
    }
    size_t size = 0;
    char *line = evbuffer_readln(input, &size, EVBUFFER_EOL_LF);
    if (line != NULL)
        start(session, line, size);
    else if (evbuffer_get_length(input) >= CONTROL_REQUEST_MAX)
        control_fail(session, "usage", "the request is over %d bytes long", CONTROL_REQUEST_MAX);
    free(line);
}

struct control_session *control_session_new(struct event_base *base, int fd, uint32_t uid,
                                            const struct control_session_events *events)
{
    static const struct timeval read_limit = {.tv_sec = CONTROL_READ_MS / 1000};
    struct control_session *session = malloc(sizeof *session);
    struct bufferevent *stream =
        session != NULL ? bufferevent_socket_new(base, fd, BEV_OPT_CLOSE_ON_FREE) : NULL;
    if (stream == NULL) {
        free(session);
        close(fd);
        return NULL;
    }
    *session = (struct control_session){
        .events = events,
        .stream = stream,
        .timer = evtimer_new(base, on_timer, session),
        .uid = uid,
        .due_at = CLOCK_NEVER,
    };
    bufferevent_setcb(stream, on_readable, on_written, on_ended, session);
    bufferevent_setwatermark(stream, EV_READ, 0, CONTROL_REQUEST_MAX);
    bufferevent_set_timeouts(stream, NULL, &read_limit);
    if (session->timer == NULL || bufferevent_enable(stream, EV_READ | EV_WRITE) != 0) {
        control_session_free(session);
        return NULL;
    }
    control_wake(session, CONTROL_REQUEST_MS);
    return session;
}

void control_session_free(struct control_session *session)
{
    if (session->task != NULL && session->task->end != NULL)
        session->task->end(session->state);
    events_release(session->timer);
    bufferevent_free(session->stream);
    free(session->state);
    free(session);
}

void *control_session_state(const struct control_session *session, const struct control_task *task)
{
    return session->task == task && session->phase == RUNNING ? session->state : NULL;
}

uint32_t control_uid(const struct control_session *session)
{
    return session->uid;
}

void *control_begin(struct control_session *session, const struct control_task *task)
{
    session->state = calloc(1, task->state_size);
    if (session->state != NULL)
        session->task = task;
    else
        control_fail(session, "failed", "the daemon is out of memory");
    return session->state;
}

void control_wake(struct control_session *session, int64_t delay_ms)
{
    const int64_t due_at = clock_now() + MAX_OF(delay_ms, 0);
    if (due_at < session->due_at) {
        session->due_at = due_at;
        events_schedule(session->timer, MAX_OF(delay_ms, 0));
    }
}

static void finish(struct control_session *session)
{
    session->phase = FINISHED;
    control_wake(session, 0);
}

static int append(const char *text, size_t size, void *output)
{
    return evbuffer_add(output, text, size);
}

/*
 * Writes `before`, the value and `after`, and releases the value. If memory is short we hang up,
 * since a listing with a gap would pass for a whole one.
 */
static void write_json(struct control_session *session, const char *before, json_t *value,
                       size_t flags, const char *after)
{
    struct evbuffer *output = bufferevent_get_output(session->stream);

    if (session->phase != FINISHED &&
        (append(before, strlen(before), output) != 0 ||
         json_dump_callback(value, append, output, JSON_COMPACT | flags) != 0 ||
         append(after, strlen(after), output) != 0))
        finish(session);
    json_decref(value);
}

void control_send(struct control_session *session, const char *kind, json_t *body)
{
    write_json(session, "", json_pack("{so}", kind, body), 0, "\n");
}

void control_send_with_list(struct control_session *session, const char *kind, json_t *body,
                            const char *key, void (*fill)(void *context), void *context)
{
    write_json(session, "{", json_string(kind), JSON_ENCODE_ANY, ":{");
    write_json(session, "", body, JSON_EMBED, ",");
    write_json(session, "", json_string(key), JSON_ENCODE_ANY, ":[");
    session->separator = "";
    fill(context);
    write_json(session, "", json_array(), JSON_EMBED, "]}}\n");
}

void control_finish_with_list(struct control_session *session, json_t *body, const char *key,
                              void (*fill)(void *context), void *context)
{
    control_send_with_list(session, "result", body, key, fill, context);
    finish(session);
}

void control_element(struct control_session *session, json_t *element)
{
    write_json(session, session->separator, element, 0, "");
    session->separator = ",";
}

void control_item(struct control_session *session, json_t *body)
{
    control_send(session, "item", body);
}

void control_finish(struct control_session *session, json_t *body)
{
    control_send(session, "result", body);
    finish(session);
}

void control_fail(struct control_session *session, const char *code, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    control_send(
        session, "error",
        json_pack("{ss so}", "code", code, "message", control_text(message, strlen(message))));
    finish(session);
}
