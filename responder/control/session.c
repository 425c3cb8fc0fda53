#include "responder/control/session.h"

#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/control/control.h"
#include "common/control/record.h"
#include "common/macros.h"
#include "common/system/events.h"
#include "responder/control/commands.h"

#define MESSAGE_SIZE (NAME_TEXT_SIZE + 128)

static bool is_drained(const struct session *session)
{
    return evbuffer_get_length(bufferevent_get_output(session->stream)) == 0;
}

static void session_drop(struct session *session)
{
    if (session->publishing)
        command_withdraw(session);
    session_free(session);
}

/* A client that does not read gets nothing more, so its session's memory is bounded. */
static void session_advance(struct session *session)
{
    if (!is_drained(session))
        return;
    if (session->finished) {
        session_drop(session);
    } else if (session->due) {
        session->due = false;
        session->resume(session);
    }
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct session *session = argument;

    session->due = true;
    session->due_at = CLOCK_NEVER;
    session_advance(session);
}

static void on_written(struct bufferevent *stream, void *argument)
{
    (void)stream;
    session_advance(argument);
}

static void on_ended(struct bufferevent *stream, short what, void *argument)
{
    (void)stream;
    (void)what;
    session_drop(argument);
}

static void session_start(struct session *session, const char *line, size_t size)
{
    session->started = true;
    session->due = false;
    session->due_at = CLOCK_NEVER;
    event_del(session->timer);
    command_run(session, line, size);
}

static void on_readable(struct bufferevent *stream, void *argument)
{
    struct session *session = argument;
    struct evbuffer *input = bufferevent_get_input(stream);

    if (session->started || session->finished) {
        /* We read on only to see the client leave. */
        evbuffer_drain(input, evbuffer_get_length(input));
        return;
    }
    size_t size = 0;
    char *line = evbuffer_readln(input, &size, EVBUFFER_EOL_LF);
    if (line != NULL)
        session_start(session, line, size);
    else if (evbuffer_get_length(input) >= CONTROL_REQUEST_MAX)
        session_fail(session, "usage", "the request is over %d bytes long", CONTROL_REQUEST_MAX);
    free(line);
}

static void give_up_on_request(struct session *session)
{
    session_fail(session, "usage", "no request came within %d ms", CONTROL_REQUEST_MS);
}

struct session *session_new(struct control_server *server, int fd, uint32_t uid, bool privileged)
{
    static const struct timeval read_limit = {.tv_sec = CONTROL_READ_MS / 1000};
    struct session *session = malloc(sizeof *session);
    struct bufferevent *stream =
        session != NULL ? bufferevent_socket_new(server->host.base, fd, BEV_OPT_CLOSE_ON_FREE)
                        : NULL;
    if (stream == NULL) {
        free(session);
        close(fd);
        return NULL;
    }
    *session = (struct session){
        .server = server,
        .mesh = server->host.waiters->mesh,
        .stream = stream,
        .timer = evtimer_new(server->host.base, on_timer, session),
        .uid = uid,
        .privileged = privileged,
        .resume = give_up_on_request,
        .due_at = CLOCK_NEVER,
        .waiter = {.context = session,
                   .waiters = server->host.waiters,
                   .party_id = party_of_user(uid)},
    };
    server->sessions[server->session_count++] = session;
    bufferevent_setcb(stream, on_readable, on_written, on_ended, session);
    bufferevent_setwatermark(stream, EV_READ, 0, CONTROL_REQUEST_MAX);
    bufferevent_set_timeouts(stream, NULL, &read_limit);
    if (session->timer == NULL || bufferevent_enable(stream, EV_READ | EV_WRITE) != 0) {
        session_free(session);
        return NULL;
    }
    session_wake(session, CONTROL_REQUEST_MS);
    return session;
}

void session_free(struct session *session)
{
    struct control_server *server = session->server;
    size_t slot = 0;

    while (server->sessions[slot] != session)
        slot++;
    server->sessions[slot] = server->sessions[--server->session_count];
    waiter_cancel(&session->waiter);
    events_release(session->timer);
    bufferevent_free(session->stream);
    free(session->nodes);
    free(session);
}

const struct settings *session_settings(const struct session *session)
{
    const struct control_host *host = &session->server->host;
    return host->settings(host->context);
}

void session_wake(struct session *session, int64_t delay_ms)
{
    const int64_t due_at = clock_now() + MAX_OF(delay_ms, 0);
    if (due_at < session->due_at) {
        session->due_at = due_at;
        events_schedule(session->timer, MAX_OF(delay_ms, 0));
    }
}

static void session_end(struct session *session)
{
    session->finished = true;
    session->interests = 0;
    session_wake(session, 0);
}

static int append(const char *text, size_t size, void *output)
{
    return evbuffer_add(output, text, size);
}

void session_send(struct session *session, const char *kind, json_t *body)
{
    struct evbuffer *output = bufferevent_get_output(session->stream);
    json_t *line = json_pack("{so}", kind, body);

    /* Short of memory, hang up: a listing with a gap in it would pass for a whole one. */
    if (!session->finished &&
        (line == NULL || json_dump_callback(line, append, output, JSON_COMPACT) != 0 ||
         append("\n", 1, output) != 0))
        session_end(session);
    json_decref(line);
}

void session_item(struct session *session, json_t *body)
{
    session_send(session, "item", body);
}

void session_finish(struct session *session, json_t *body)
{
    session_send(session, "result", body);
    session_end(session);
}

void session_fail(struct session *session, const char *code, const char *format, ...)
{
    char message[MESSAGE_SIZE];
    va_list arguments;

    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    session_send(
        session, "error",
        json_pack("{ss so}", "code", code, "message", control_text(message, strlen(message))));
    session_end(session);
}
