#include "gateway/overlay/console.h"

#include <errno.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/control/overlay.h"
#include "common/control/server.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "gateway/overlay/reports.h"

#define MOST_TRACES 32
#define MOST_HOP_REPORTS 1024

/* A lookup cannot be cancelled, so its trace may outlive the session that asked for it. */
struct trace {
    struct control_session *session; /* NULL once the client has left */
    bool running;
    size_t hop_reports;
    int64_t began;
    struct overlay_question question;
};

struct console {
    struct overlay *overlay;
    void (*started)(void *context);
    void *context;
    struct control_server *server;
    struct trace traces[MOST_TRACES];
};

static void command_routes(void *context, struct control_session *session, const json_t *request)
{
    (void)request;
    const struct console *console = context;
    const struct route_table *table = overlay_table(console->overlay);
    const int64_t now = clock_now();

    for (size_t i = 0; i < table->count; i++) {
        const struct peer *peer = table->peers[i];
        for (size_t j = 0; j < peer->server.position_count; j++)
            control_item(session, report_route(peer, &peer->server.positions[j], now));
    }
    control_finish(session, report_self(console->overlay));
}

static void on_hop(void *context, const struct overlay_hop *hop)
{
    struct trace *trace = context;
    if (trace->session != NULL && trace->hop_reports++ < MOST_HOP_REPORTS)
        control_item(trace->session,
                     report_hop(hop, trace->question.name, clock_now() - trace->began));
}

static void on_result(void *context, const uint8_t *message, size_t size, bool last)
{
    (void)last;
    struct trace *trace = context;
    trace->running = false;
    if (trace->session != NULL)
        control_finish(trace->session, report_result(message, size, clock_now() - trace->began));
}

static void on_client_left(void *state)
{
    struct trace **trace = state;
    (*trace)->session = NULL;
}

static struct trace *find_unused_trace(struct console *console)
{
    for (size_t i = 0; i < MOST_TRACES; i++)
        if (console->traces[i].session == NULL && !console->traces[i].running)
            return &console->traces[i];
    return NULL;
}

static void start_trace(struct console *console, struct control_session *session,
                        const struct overlay_question *question)
{
    static const struct control_task task = {sizeof(struct trace *), NULL, on_client_left};
    struct trace *trace = find_unused_trace(console);

    if (trace == NULL) {
        control_fail(session, "busy", "too many traces are under way");
        return;
    }
    struct trace **state = control_begin(session, &task);
    if (state == NULL)
        return;
    *state = trace;
    *trace = (struct trace){
        .session = session, .running = true, .began = clock_now(), .question = *question};
    overlay_ask(console->overlay, &trace->question, &(struct endpoint){0},
                (struct overlay_sink){on_result, on_hop, trace}, trace->began);
    console->started(console->context);
}

static void command_trace(void *context, struct control_session *session, const json_t *request)
{
    struct console *console = context;
    const char *name = json_string_value(json_object_get(request, "name"));
    const json_int_t type = json_integer_value(json_object_get(request, "type"));
    struct overlay_question question = {.type = (uint16_t)type, .opcode = DNS_OPCODE_QUERY};

    if (name == NULL || !name_from_text(question.name, name) || type < 1 || type > UINT16_MAX)
        control_fail(session, "usage", "a trace needs a name and a type");
    else if (!overlay_covers(console->overlay, question.name))
        control_fail(session, "refused", "the name is not one of the overlay's");
    else
        start_trace(console, session, &question);
}

struct console *console_new(struct event_base *base, struct overlay *overlay,
                            void (*started)(void *context), void *context)
{
    static const struct control_command commands[] = {
        {"routes", command_routes, false},
        {"trace", command_trace, false},
    };
    struct console *console = calloc(1, sizeof *console);
    if (console == NULL)
        return NULL;
    console->overlay = overlay;
    console->started = started;
    console->context = context;
    console->server = control_server_new(base, "manet-gateway");
    if (console->server != NULL && file_make_folder(CONTROL_OVERLAY_DIR, 0755) &&
        control_server_open(console->server, CONTROL_OVERLAY_PATH)) {
        control_server_add(console->server, commands, COUNT_OF(commands), console);
        return console;
    }
    const int cause = errno;
    console_free(console);
    errno = cause;
    return NULL;
}

void console_free(struct console *console)
{
    if (console != NULL)
        control_server_free(console->server);
    free(console);
}
