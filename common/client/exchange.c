#include "common/client/exchange.h"

#include <errno.h>
#include <stdlib.h>

#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/socket.h"

#define TRIES 3
#define LENGTH_SIZE 2
#define NO_RESPONSE "no response"

enum tsig_error {
    TSIG_ERROR_BAD_SIGNATURE = 16,
    TSIG_ERROR_BAD_KEY = 17,
    TSIG_ERROR_BAD_TIME = 18,
};

/* What a response must agree with. */
struct expectation {
    uint16_t id;
    struct question question;
    struct tsig_mac mac;
};

struct exchange {
    struct event_base *base;
    struct exchange_server server;
    exchange_handler *handler;
    void *context;

    struct expectation expected;
    enum exchange_transport transport;
    uint8_t *request; /* starts with the length that TCP needs */
    size_t request_size;
    int64_t patience_ms;
    unsigned tries_left;
    const char *failure; /* what the handler is told if the timer ends the exchange */
    struct event *timer;

    struct event *udp;
    struct event *tcp;
    size_t tcp_sent;
    size_t tcp_received;
    uint8_t *tcp_response;
};

/* A server that rejects a request need not repeat its question. */
static bool matches(const struct message *response, uint16_t id, const struct question *question)
{
    if (response->has_question)
        return message_answers(response, id, question->name, question->type);
    return (response->flags & DNS_FLAG_QR) != 0 && response->id == id &&
           (response->rcode != DNS_RCODE_NOERROR || response->opcode == DNS_OPCODE_UPDATE);
}

void exchange_start(struct exchange_request *request, uint16_t id, uint8_t opcode,
                    const uint8_t *name, uint16_t type)
{
    request->question = (struct question){.type = type, .class = DNS_CLASS_IN};
    request->transport = opcode == DNS_OPCODE_FORCE || opcode == DNS_OPCODE_SETAAL
                             ? EXCHANGE_UDP_ONLY
                             : EXCHANGE_UDP_OR_TCP;
    name_copy(request->question.name, name);
    builder_start(&request->builder, request->data, sizeof request->data, id,
                  opcode == DNS_OPCODE_QUERY ? DNS_FLAG_RD : 0);
    request->builder.opcode = opcode;
    builder_question(&request->builder, name, type);
    builder_edns(&request->builder, NULL, 0);
}

bool exchange_seal(struct exchange_request *request, const struct exchange_server *server)
{
    request->size = builder_finish(&request->builder);
    if (server->key != NULL && request->size > 0)
        request->size = tsig_sign(request->data, request->size, sizeof request->data, server->key,
                                  NULL, time(NULL), &request->mac);
    return request->size > 0;
}

static const char *signature_failure(const struct tsig_check *check)
{
    switch (check->error) {
    case TSIG_ERROR_BAD_SIGNATURE:
        return "the server has another secret for this key";
    case TSIG_ERROR_BAD_KEY:
        return "the server does not know this key";
    case TSIG_ERROR_BAD_TIME:
        return "the server's clock is more than five minutes from ours";
    default:
        return check->status == TSIG_UNSIGNED ? "the response is not signed"
                                              : "the response's signature does not verify";
    }
}

static struct expectation expectation_of(const struct exchange_request *request,
                                         const struct exchange_server *server)
{
    return (struct expectation){request->builder.id, request->question,
                                server->key != NULL ? request->mac : (struct tsig_mac){0}};
}

/* Sets `*failure` only if the signature alone is wrong. */
static bool is_expected(const struct expectation *expected, const struct exchange_server *server,
                        const struct message *response, const char **failure)
{
    struct tsig_check check;

    if (!matches(response, expected->id, &expected->question))
        return false;
    if (server->key == NULL || response->rcode == DNS_RCODE_NOTIMP)
        return true;
    if (tsig_verify(response, server->keyring, &expected->mac, time(NULL), &check) == TSIG_OK &&
        check.key == server->key)
        return true;
    *failure = signature_failure(&check);
    return false;
}

bool exchange_accept(const struct exchange_request *request, const struct exchange_server *server,
                     struct exchange_response *response, size_t size)
{
    const struct expectation expected = expectation_of(request, server);
    return message_parse(&response->message, response->data, size) &&
           is_expected(&expected, server, &response->message, &response->failure);
}

bool exchange_lacks_opcode(const struct message *response)
{
    return response->rcode == DNS_RCODE_NOTIMP || response->rcode == DNS_RCODE_FORMERR ||
           response->rcode == DNS_RCODE_REFUSED;
}

/* Returns NULL with errno set. */
static struct event *open_socket(struct exchange *exchange, int type, event_callback_fn callback)
{
    const int fd = socket_connect(&exchange->server.endpoint, type, NULL);
    const short what = type == SOCK_STREAM ? EV_WRITE : EV_READ | EV_PERSIST;
    struct event *event = fd >= 0 ? event_new(exchange->base, fd, what, callback, exchange) : NULL;

    if (event == NULL)
        file_close(fd);
    return event;
}

static void close_socket(struct event *event)
{
    const int fd = event != NULL ? event_get_fd(event) : -1;
    events_release(event);
    file_close(fd);
}

/* Stops all waiting. The UDP socket stays open for the next request. */
static void halt(struct exchange *exchange)
{
    event_del(exchange->timer);
    if (exchange->udp != NULL)
        event_del(exchange->udp);
    close_socket(exchange->tcp);
    exchange->tcp = NULL;
    exchange->tries_left = 0;
}

/* The handler may free the exchange, so the response's buffer must not belong to it by then. */
static void deliver(struct exchange *exchange, const struct message *response)
{
    uint8_t *buffer = exchange->tcp_response;

    exchange->tcp_response = NULL;
    halt(exchange);
    exchange->handler(exchange->context, response, response == NULL ? exchange->failure : NULL);
    free(buffer);
}

/* The timer delivers the failure, so that no handler runs from within exchange_send(). */
static void fail(struct exchange *exchange, int cause)
{
    halt(exchange);
    exchange->failure = strerror(cause);
    events_schedule(exchange->timer, 0);
}

static bool would_block(void)
{
    return errno == EAGAIN || errno == EINTR;
}

static size_t tcp_bytes_wanted(const struct exchange *exchange)
{
    struct reader length = reader_of(exchange->tcp_response, exchange->tcp_received);
    return LENGTH_SIZE + (size_t)reader_u16(&length) - exchange->tcp_received;
}

static void on_tcp(evutil_socket_t fd, short what, void *argument)
{
    struct exchange *exchange = argument;
    const bool sending = (what & EV_WRITE) != 0;
    struct message response;

    const ssize_t size =
        sending ? send(fd, exchange->request + exchange->tcp_sent,
                       LENGTH_SIZE + exchange->request_size - exchange->tcp_sent, MSG_NOSIGNAL)
                : recv(fd, exchange->tcp_response + exchange->tcp_received,
                       tcp_bytes_wanted(exchange), 0);
    if (size == 0 || (size < 0 && !would_block())) {
        fail(exchange, size == 0 ? ECONNRESET : errno);
        return;
    }
    if (size > 0)
        *(sending ? &exchange->tcp_sent : &exchange->tcp_received) += (size_t)size;
    if (tcp_bytes_wanted(exchange) > 0) {
        const bool sent = exchange->tcp_sent == LENGTH_SIZE + exchange->request_size;
        event_assign(exchange->tcp, exchange->base, fd, sent ? EV_READ : EV_WRITE, on_tcp,
                     exchange);
        event_add(exchange->tcp, NULL);
        return;
    }
    exchange->failure = "the response over TCP is malformed";
    const bool good =
        message_parse(&response, exchange->tcp_response + LENGTH_SIZE,
                      exchange->tcp_received - LENGTH_SIZE) &&
        is_expected(&exchange->expected, &exchange->server, &response, &exchange->failure);
    deliver(exchange, good ? &response : NULL);
}

static void start_tcp(struct exchange *exchange)
{
    halt(exchange);
    exchange->tcp_sent = exchange->tcp_received = 0;
    if (exchange->tcp_response == NULL)
        exchange->tcp_response = malloc(LENGTH_SIZE + DNS_STREAM_SIZE);
    if (exchange->tcp_response != NULL)
        exchange->tcp = open_socket(exchange, SOCK_STREAM, on_tcp);
    if (exchange->tcp != NULL && event_add(exchange->tcp, NULL) == 0)
        events_schedule(exchange->timer, exchange->patience_ms);
    else
        fail(exchange, errno);
}

/* Anyone can forge a datagram, so one that does not count never ends the wait. */
static void on_udp(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct exchange *exchange = argument;
    uint8_t data[DNS_STREAM_SIZE];
    struct message response;

    const ssize_t size = recv(fd, data, sizeof data, 0);
    if (size < 0 && !would_block())
        fail(exchange, errno);
    if (size < 0 || !message_parse(&response, data, (size_t)size) ||
        !is_expected(&exchange->expected, &exchange->server, &response, &exchange->failure))
        return;
    if ((response.flags & DNS_FLAG_TC) != 0 && exchange->transport == EXCHANGE_UDP_OR_TCP)
        start_tcp(exchange);
    else
        deliver(exchange, &response);
}

static void try_udp(struct exchange *exchange)
{
    exchange->tries_left--;
    events_schedule(exchange->timer, exchange->patience_ms / TRIES);
    if (exchange->udp == NULL)
        exchange->udp = open_socket(exchange, SOCK_DGRAM, on_udp);
    if (exchange->udp == NULL || event_add(exchange->udp, NULL) != 0 ||
        (send(event_get_fd(exchange->udp), exchange->request + LENGTH_SIZE, exchange->request_size,
              0) < 0 &&
         !would_block()))
        fail(exchange, errno);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct exchange *exchange = argument;

    if (exchange->tries_left > 0)
        try_udp(exchange);
    else
        deliver(exchange, NULL);
}

struct exchange *exchange_new(struct event_base *base, const struct exchange_server *server,
                              exchange_handler *handler, void *context)
{
    struct exchange *exchange = malloc(sizeof *exchange);
    struct event *timer = exchange != NULL ? evtimer_new(base, on_timer, exchange) : NULL;

    if (timer == NULL) {
        free(exchange);
        return NULL;
    }
    *exchange = (struct exchange){
        .base = base, .server = *server, .handler = handler, .context = context, .timer = timer};
    return exchange;
}

void exchange_free(struct exchange *exchange)
{
    if (exchange == NULL)
        return;
    close_socket(exchange->udp);
    close_socket(exchange->tcp);
    event_free(exchange->timer);
    free(exchange->request);
    free(exchange->tcp_response);
    free(exchange);
}

void exchange_send(struct exchange *exchange, const struct exchange_request *request,
                   int64_t patience_ms)
{
    halt(exchange);
    free(exchange->request);
    exchange->request = malloc(LENGTH_SIZE + request->size);
    if (exchange->request == NULL) {
        fail(exchange, ENOMEM);
        return;
    }
    struct writer writer = writer_of(exchange->request, LENGTH_SIZE + request->size);
    writer_u16(&writer, (uint16_t)request->size);
    writer_bytes(&writer, request->data, request->size);
    exchange->request_size = request->size;
    exchange->expected = expectation_of(request, &exchange->server);
    exchange->transport = request->transport;
    exchange->patience_ms = patience_ms;
    exchange->failure = NO_RESPONSE;
    exchange->tries_left = TRIES;
    if (request->transport == EXCHANGE_TCP_ONLY || request->size > DNS_DATAGRAM_SIZE)
        start_tcp(exchange);
    else
        try_udp(exchange);
}

void exchange_await(struct exchange *exchange, int64_t patience_ms)
{
    exchange->failure = NO_RESPONSE;
    event_add(exchange->udp, NULL);
    events_schedule(exchange->timer, patience_ms);
}

static void keep_response(void *context, const struct message *message, const char *failure)
{
    struct exchange_response *response = context;

    response->failure = failure;
    if (message != NULL)
        message_parse(&response->message, memcpy(response->data, message->data, message->size),
                      message->size);
}

bool exchange_run(const struct exchange_request *request, const struct exchange_server *server,
                  int patience_ms, struct exchange_response *response)
{
    struct event_base *base = event_base_new();
    struct exchange *exchange =
        base != NULL ? exchange_new(base, server, keep_response, response) : NULL;

    response->failure = "cannot run an event loop";
    if (exchange != NULL) {
        exchange_send(exchange, request, patience_ms);
        event_base_dispatch(base);
    }
    exchange_free(exchange);
    if (base != NULL)
        event_base_free(base);
    return response->failure == NULL;
}
