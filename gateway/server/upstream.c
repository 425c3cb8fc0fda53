#include "gateway/server/upstream.h"

#include <errno.h>
#include <event2/buffer.h>
#include <event2/bufferevent.h>
#include <stdlib.h>
#include <sys/queue.h>

#include "common/client/exchange.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "common/system/socket.h"
#include "gateway/server/inquiry.h"
#include "gateway/support/quota.h"

#define TRIES 3
#define LENGTH_SIZE 2

struct errand {
    LIST_ENTRY(errand) link;
    struct upstream *upstream;
    struct endpoint server;
    struct inquiry inquiry;
    struct answer_sink sink;
    uint16_t id;
    unsigned tries_left;
    bool armed; /* ALNOERR has come */
    int fd;
    struct event *readable;
    struct event *timer;
    struct bufferevent *stream;
};

struct upstream {
    struct event_base *base;
    struct random *random;
    LIST_HEAD(, errand) errands;
    struct quota queries;
    struct quota waits;
};

static struct quota *upstream_quota(struct upstream *upstream, const struct inquiry *inquiry)
{
    return inquiry->opcode == DNS_OPCODE_SETAAL ? &upstream->waits : &upstream->queries;
}

static void errand_free(struct errand *errand)
{
    LIST_REMOVE(errand, link);
    quota_return(upstream_quota(errand->upstream, &errand->inquiry),
                 &errand->inquiry.asker.address);
    events_release(errand->readable);
    events_release(errand->timer);
    if (errand->stream != NULL)
        bufferevent_free(errand->stream);
    file_close(errand->fd);
    free(errand);
}

static void errand_finish(struct errand *errand, const uint8_t *message, size_t size)
{
    errand->sink.deliver(errand->sink.context, message, size, true);
    errand_free(errand);
}

static void errand_fail(struct errand *errand, const char *cause)
{
    char server[ENDPOINT_TEXT_SIZE];
    if (errand->armed) {
        errand_finish(errand, NULL, 0);
        return;
    }
    log_warning("cannot ask %s: %s", endpoint_to_text(&errand->server, server), cause);
    inquiry_reply_rcode(&errand->inquiry, errand->sink, DNS_RCODE_SERVFAIL);
    errand_free(errand);
}

/* RD stays clear, so that no server takes this for a request to look further. */
static size_t errand_write(const struct errand *errand, uint8_t opcode,
                           uint8_t request[DNS_CLASSIC_SIZE])
{
    struct builder builder;
    builder_start(&builder, request, DNS_CLASSIC_SIZE, errand->id, 0);
    builder.opcode = opcode;
    builder_question(&builder, errand->inquiry.question.name, errand->inquiry.question.type);
    builder_edns(&builder, NULL, 0);
    return builder_finish(&builder);
}

static void errand_send(struct errand *errand)
{
    uint8_t request[DNS_CLASSIC_SIZE];
    const size_t size = errand_write(errand, errand->inquiry.opcode, request);
    errand->tries_left--;
    events_schedule(errand->timer, UPSTREAM_PATIENCE_MS / TRIES);
    if (send(errand->fd, request, size, 0) < 0 && errno != EAGAIN)
        errand_fail(errand, strerror(errno));
}

static bool errand_accepts(const struct errand *errand, struct message *response,
                           const uint8_t *data, size_t size)
{
    return message_parse(response, data, size) &&
           exchange_matches(response, errand->id, &errand->inquiry.question);
}

static void on_stream_data(struct bufferevent *stream, void *context)
{
    struct errand *errand = context;
    struct evbuffer *input = bufferevent_get_input(stream);
    struct reader reader = reader_of(evbuffer_pullup(input, -1), evbuffer_get_length(input));
    const struct reader body = reader_slice(&reader, reader_u16(&reader));
    struct message response;
    if (body.failed)
        return;
    if (errand_accepts(errand, &response, body.data, body.size))
        errand_finish(errand, body.data, body.size);
    else
        errand_fail(errand, "its response over TCP is malformed");
}

static void on_stream_event(struct bufferevent *stream, short what, void *context)
{
    (void)stream;
    if ((what & BEV_EVENT_CONNECTED) == 0)
        errand_fail(context, "the TCP connection failed");
}

/* As a plain query, because opcode 6 means something else over TCP. */
static void errand_move_to_stream(struct errand *errand)
{
    uint8_t request[LENGTH_SIZE + DNS_CLASSIC_SIZE];
    const size_t size = errand_write(errand, DNS_OPCODE_QUERY, request + LENGTH_SIZE);
    struct writer length = writer_of(request, LENGTH_SIZE);
    writer_u16(&length, (uint16_t)size);
    struct sockaddr_storage address;
    const socklen_t address_size = endpoint_to_sockaddr(&errand->server, &address);

    event_del(errand->readable);
    errand->tries_left = 0;
    events_schedule(errand->timer, UPSTREAM_PATIENCE_MS);
    errand->stream = bufferevent_socket_new(errand->upstream->base, -1, BEV_OPT_CLOSE_ON_FREE);
    if (errand->stream == NULL ||
        bufferevent_socket_connect(errand->stream, (struct sockaddr *)&address,
                                   (int)address_size) != 0 ||
        bufferevent_write(errand->stream, request, LENGTH_SIZE + size) != 0 ||
        bufferevent_enable(errand->stream, EV_READ) != 0) {
        errand_fail(errand, "the TCP connection failed");
        return;
    }
    bufferevent_setcb(errand->stream, on_stream_data, NULL, on_stream_event, errand);
}

static void on_readable(evutil_socket_t fd, short what, void *context)
{
    (void)what;
    struct errand *errand = context;
    uint8_t data[DNS_STREAM_SIZE];
    struct message response;
    const ssize_t size = recv(fd, data, sizeof data, 0);
    if (size < 0 && errno != EAGAIN && errno != EINTR) {
        errand_fail(errand, strerror(errno));
        return;
    }
    if (size < 0 || !errand_accepts(errand, &response, data, (size_t)size))
        return;
    const bool waiting = errand->inquiry.opcode == DNS_OPCODE_SETAAL;
    if (waiting && response.rcode == DNS_RCODE_ALNOERR) {
        if (!errand->armed)
            errand->sink.deliver(errand->sink.context, data, (size_t)size, false);
        errand->armed = true;
        errand->tries_left = 0;
        events_schedule(errand->timer, WAIT_SECONDS_MAX * INT64_C(1000));
    } else if (!waiting && (response.flags & DNS_FLAG_TC) != 0) {
        errand_move_to_stream(errand);
    } else if (!errand->armed || response.rcode == DNS_RCODE_ALNOTIF) {
        errand_finish(errand, data, (size_t)size);
    }
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct errand *errand = context;
    if (errand->tries_left > 0)
        errand_send(errand);
    else
        errand_fail(errand, "no response");
}

static bool errand_open(struct errand *errand)
{
    struct event_base *base = errand->upstream->base;
    errand->fd = socket_connect(&errand->server, SOCK_DGRAM, NULL);
    if (errand->fd < 0)
        return false;
    errand->readable = event_new(base, errand->fd, EV_READ | EV_PERSIST, on_readable, errand);
    errand->timer = evtimer_new(base, on_timer, errand);
    return errand->readable != NULL && errand->timer != NULL &&
           event_add(errand->readable, NULL) == 0;
}

static struct errand *errand_new(struct upstream *upstream, const struct endpoint *server,
                                 const struct inquiry *inquiry)
{
    struct errand *errand = malloc(sizeof *errand);
    if (errand == NULL || !quota_take(upstream_quota(upstream, inquiry), &inquiry->asker.address)) {
        free(errand);
        return NULL;
    }
    *errand =
        (struct errand){.upstream = upstream, .server = *server, .inquiry = *inquiry, .fd = -1};
    LIST_INSERT_HEAD(&upstream->errands, errand, link);
    return errand;
}

/* A repeated SETAAL keeps its socket, so that the next server too sees it as a repetition. */
static struct errand *upstream_find_wait(const struct upstream *upstream,
                                         const struct endpoint *server,
                                         const struct inquiry *inquiry)
{
    struct errand *errand;
    if (inquiry->opcode != DNS_OPCODE_SETAAL)
        return NULL;
    LIST_FOREACH(errand, &upstream->errands, link) {
        if (errand->inquiry.opcode == DNS_OPCODE_SETAAL &&
            inquiry_repeats(&errand->inquiry, inquiry) && endpoint_equal(&errand->server, server))
            return errand;
    }
    return NULL;
}

void upstream_ask(struct upstream *upstream, const struct endpoint *server,
                  const struct inquiry *inquiry, struct answer_sink sink)
{
    struct errand *errand = upstream_find_wait(upstream, server, inquiry);
    if (errand != NULL)
        sink_end(errand->sink);
    else
        errand = errand_new(upstream, server, inquiry);
    if (errand == NULL) {
        log_warning("too many questions are waiting for other servers");
        inquiry_reply_rcode(inquiry, sink, DNS_RCODE_SERVFAIL);
        return;
    }
    errand->sink = sink;
    errand->id = (uint16_t)random_next(upstream->random);
    errand->tries_left = TRIES;
    errand->armed = false;
    if (errand->fd >= 0 || errand_open(errand))
        errand_send(errand);
    else
        errand_fail(errand, strerror(errno));
}

struct upstream *upstream_new(struct event_base *base, struct random *random)
{
    struct upstream *upstream = calloc(1, sizeof *upstream);
    if (upstream == NULL)
        return NULL;
    upstream->base = base;
    upstream->random = random;
    upstream->queries = (struct quota){
        .seed = random_next(random), .most = UPSTREAM_MOST, .most_each = UPSTREAM_MOST_A_SOURCE};
    upstream->waits = upstream->queries;
    return upstream;
}

void upstream_free(struct upstream *upstream)
{
    if (upstream == NULL)
        return;
    for (struct errand *errand = LIST_FIRST(&upstream->errands), *next; errand != NULL;
         errand = next) {
        next = LIST_NEXT(errand, link);
        errand_finish(errand, NULL, 0);
    }
    free(upstream);
}
