#include "gateway/overlay/console.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/control/control.h"
#include "common/control/overlay.h"
#include "common/system/acceptor.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "gateway/overlay/reports.h"

#define MOST_CALLERS 32
#define MOST_HOP_REPORTS 1024
#define CALL_MS 10000 /* a connection's whole life */

/* The slot is free once it has neither a connection nor a lookup. */
struct caller {
    struct console *console;
    struct bufferevent *stream;
    struct event *timer;
    bool started;
    bool finished; /* the connection ends once its output is sent */
    bool tracing;
    size_t hop_reports;
    int64_t began;
    struct overlay_question question;
};

struct console {
    struct event_base *base;
    struct overlay *overlay;
    void (*started)(void *context);
    void *context;
    struct acceptor *acceptor;
    struct caller callers[MOST_CALLERS];
};

static void hang_up(struct caller *caller)
{
    if (caller->stream != NULL)
        bufferevent_free(caller->stream);
    events_release(caller->timer);
    caller->stream = NULL;
    caller->timer = NULL;
}

/* Takes over `body`. Short of memory it hangs up, as a listing with a gap would pass for whole. */
static void say(struct caller *caller, const char *kind, json_t *body)
{
    json_t *line = json_pack("{so}", kind, body);
    char *text = line != NULL ? json_dumps(line, JSON_COMPACT) : NULL;
    caller->finished = strcmp(kind, "item") != 0;
    if (caller->stream != NULL &&
        (text == NULL ||
         evbuffer_add_printf(bufferevent_get_output(caller->stream), "%s\n", text) < 0))
        hang_up(caller);
    free(text);
    json_decref(line);
}

static void refuse(struct caller *caller, const char *code, const char *message)
{
    say(caller, "error", json_pack("{ss ss}", "code", code, "message", message));
}

static void list_routes(struct caller *caller)
{
    const struct route_table *table = overlay_table(caller->console->overlay);
    for (size_t i = 0; i < table->count; i++) {
        const struct peer *peer = table->peers[i];
        for (size_t j = 0; j < peer->server.seat_count; j++)
            say(caller, "item", report_route(peer, &peer->server.seats[j], caller->began));
    }
    say(caller, "result", report_self(caller->console->overlay));
}

static void on_hop(void *context, const struct overlay_hop *hop)
{
    struct caller *caller = context;
    if (caller->hop_reports++ < MOST_HOP_REPORTS)
        say(caller, "item", report_hop(hop, caller->question.name, clock_now() - caller->began));
}

static void on_result(void *context, const uint8_t *message, size_t size, bool last)
{
    (void)last;
    struct caller *caller = context;
    caller->tracing = false;
    say(caller, "result", report_result(message, size, clock_now() - caller->began));
}

static void trace(struct caller *caller, const json_t *request)
{
    const struct console *console = caller->console;
    const char *name = json_string_value(json_object_get(request, "name"));
    const json_int_t type = json_integer_value(json_object_get(request, "type"));
    if (name == NULL || !name_from_text(caller->question.name, name) || type < 1 ||
        type > UINT16_MAX) {
        refuse(caller, "usage", "a trace needs a name and a type");
        return;
    }
    if (!overlay_covers(console->overlay, caller->question.name)) {
        refuse(caller, "refused", "the name is not one of the overlay's");
        return;
    }
    caller->question.type = (uint16_t)type;
    caller->question.opcode = DNS_OPCODE_QUERY;
    caller->tracing = true;
    overlay_ask(console->overlay, &caller->question, &(struct endpoint){0},
                (struct overlay_sink){on_result, on_hop, caller}, caller->began);
    console->started(console->context);
}

static void serve(struct caller *caller, const char *line, size_t size)
{
    json_t *request = json_loadb(line, size, 0, NULL);
    const char *command = json_string_value(json_object_get(request, "command"));
    caller->began = clock_now();
    if (command == NULL)
        refuse(caller, "usage", "the request is no JSON object with a command");
    else if (json_integer_value(json_object_get(request, "version")) != CONTROL_VERSION)
        refuse(caller, "version", "manet-gatewayd does not know this version of the requests");
    else if (strcmp(command, "routes") == 0)
        list_routes(caller);
    else if (strcmp(command, "trace") == 0)
        trace(caller, request);
    else
        refuse(caller, "version", "manet-gatewayd does not know this command");
    json_decref(request);
}

static void on_readable(struct bufferevent *stream, void *context)
{
    struct caller *caller = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    size_t size = 0;
    if (caller->started) {
        evbuffer_drain(input, evbuffer_get_length(input));
        return;
    }
    char *line = evbuffer_readln(input, &size, EVBUFFER_EOL_LF);
    caller->started = line != NULL || evbuffer_get_length(input) >= CONTROL_REQUEST_MAX;
    if (line != NULL)
        serve(caller, line, size);
    else if (caller->started)
        refuse(caller, "usage", "the request is too long");
    free(line);
}

static void on_written(struct bufferevent *stream, void *context)
{
    (void)stream;
    struct caller *caller = context;
    if (caller->finished)
        hang_up(caller);
}

static void on_ended(struct bufferevent *stream, short what, void *context)
{
    (void)stream;
    (void)what;
    hang_up(context);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    hang_up(context);
}

static void on_connection(void *context, int fd, const struct sockaddr_storage *peer)
{
    (void)peer;
    struct console *console = context;
    struct caller *caller = console->callers;
    const struct caller *end = console->callers + MOST_CALLERS;
    while (caller < end && (caller->stream != NULL || caller->tracing))
        caller++;
    struct bufferevent *stream =
        caller < end ? bufferevent_socket_new(console->base, fd, BEV_OPT_CLOSE_ON_FREE) : NULL;
    if (stream == NULL) {
        static const char busy[] =
            "{\"error\":{\"code\":\"busy\",\"message\":\"too many connections to the gateway\"}}\n";
        send(fd, busy, sizeof busy - 1, MSG_NOSIGNAL);
        close(fd);
        return;
    }
    *caller = (struct caller){.console = console,
                              .stream = stream,
                              .timer = evtimer_new(console->base, on_timer, caller)};
    bufferevent_setcb(stream, on_readable, on_written, on_ended, caller);
    bufferevent_setwatermark(stream, EV_READ, 0, CONTROL_REQUEST_MAX);
    if (caller->timer == NULL || bufferevent_enable(stream, EV_READ | EV_WRITE) != 0)
        hang_up(caller);
    else
        events_schedule(caller->timer, CALL_MS);
}

struct console *console_new(struct event_base *base, struct overlay *overlay,
                            void (*started)(void *context), void *context)
{
    struct console *console = calloc(1, sizeof *console);
    if (console == NULL)
        return NULL;
    console->base = base;
    console->overlay = overlay;
    console->started = started;
    console->context = context;
    if (file_make_folder(CONTROL_OVERLAY_DIR, 0755))
        console->acceptor =
            acceptor_new_unix(base, CONTROL_OVERLAY_PATH, SOCK_STREAM, on_connection, console);
    if (console->acceptor != NULL)
        return console;
    const int cause = errno;
    free(console);
    errno = cause;
    return NULL;
}

void console_free(struct console *console)
{
    if (console == NULL)
        return;
    acceptor_free(console->acceptor);
    for (size_t i = 0; i < MOST_CALLERS; i++)
        hang_up(&console->callers[i]);
    free(console);
}
