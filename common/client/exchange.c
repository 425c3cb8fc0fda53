#include "common/client/exchange.h"

#include <errno.h>
#include <poll.h>

#include "common/clock.h"
#include "common/system/file.h"
#include "common/system/socket.h"

#define TRIES 3
#define LENGTH_SIZE 2

enum tsig_error {
    TSIG_ERROR_BAD_SIGNATURE = 16,
    TSIG_ERROR_BAD_KEY = 17,
    TSIG_ERROR_BAD_TIME = 18,
};

bool exchange_matches(const struct message *response, uint16_t id, const struct question *question)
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

bool exchange_accept(const struct exchange_request *request, const struct exchange_server *server,
                     struct exchange_response *response, size_t size)
{
    struct message *message = &response->message;
    struct tsig_check check;
    if (!message_parse(message, response->data, size) ||
        !exchange_matches(message, request->builder.id, &request->question))
        return false;
    if (server->key == NULL || message->rcode == DNS_RCODE_NOTIMP)
        return true;
    if (tsig_verify(message, server->keyring, &request->mac, time(NULL), &check) == TSIG_OK &&
        check.key == server->key)
        return true;
    response->failure = signature_failure(&check);
    return false;
}

static bool wait_for(int fd, short events, int64_t deadline)
{
    struct pollfd watched = {.fd = fd, .events = events};
    for (int64_t left; (left = deadline - clock_now()) > 0;) {
        if (poll(&watched, 1, (int)left) > 0)
            return true;
    }
    errno = ETIMEDOUT;
    return false;
}

static bool fail_with_errno(struct exchange_response *response)
{
    response->failure = strerror(errno);
    return false;
}

static bool run_datagrams(int fd, const struct exchange_request *request,
                          const struct exchange_server *server, int patience_ms,
                          struct exchange_response *response)
{
    for (int tries = 0; tries < TRIES; tries++) {
        const int64_t deadline = clock_now() + patience_ms / TRIES;
        if (send(fd, request->data, request->size, 0) < 0)
            return fail_with_errno(response);
        while (wait_for(fd, POLLIN, deadline)) {
            const ssize_t size = recv(fd, response->data, sizeof response->data, 0);
            if (size < 0 && errno != EAGAIN)
                return fail_with_errno(response);
            if (size > 0 && exchange_accept(request, server, response, (size_t)size))
                return true;
        }
    }
    return false;
}

static bool move_all(int fd, short direction, uint8_t *data, size_t size, int64_t deadline)
{
    while (size > 0 && wait_for(fd, direction, deadline)) {
        const ssize_t moved =
            direction == POLLIN ? recv(fd, data, size, 0) : send(fd, data, size, MSG_NOSIGNAL);
        if (moved == 0)
            errno = ECONNRESET;
        if (moved <= 0 && errno != EAGAIN)
            return false;
        data += moved > 0 ? moved : 0;
        size -= moved > 0 ? (size_t)moved : 0;
    }
    return size == 0;
}

static bool run_stream(int fd, const struct exchange_request *request,
                       const struct exchange_server *server, int patience_ms,
                       struct exchange_response *response)
{
    const int64_t deadline = clock_now() + patience_ms;
    uint8_t framed[LENGTH_SIZE + EXCHANGE_REQUEST_SIZE];
    struct writer writer = writer_of(framed, sizeof framed);
    writer_u16(&writer, (uint16_t)request->size);
    writer_bytes(&writer, request->data, request->size);
    if (!move_all(fd, POLLOUT, framed, writer.at, deadline) ||
        !move_all(fd, POLLIN, framed, LENGTH_SIZE, deadline))
        return fail_with_errno(response);
    struct reader length = reader_of(framed, LENGTH_SIZE);
    const size_t size = reader_u16(&length);
    if (!move_all(fd, POLLIN, response->data, size, deadline))
        return fail_with_errno(response);
    response->failure = "the response over TCP is malformed";
    return exchange_accept(request, server, response, size);
}

static bool run_over(int type, const struct exchange_request *request,
                     const struct exchange_server *server, int patience_ms,
                     struct exchange_response *response)
{
    const int fd = socket_connect(&server->endpoint, type, NULL);
    if (fd < 0)
        return fail_with_errno(response);
    const bool answered = (type == SOCK_DGRAM ? run_datagrams : run_stream)(fd, request, server,
                                                                            patience_ms, response);
    file_close(fd);
    return answered;
}

bool exchange_run(const struct exchange_request *request, const struct exchange_server *server,
                  int patience_ms, struct exchange_response *response)
{
    response->failure = "no response";
    if (request->size <= DNS_DATAGRAM_SIZE) {
        if (!run_over(SOCK_DGRAM, request, server, patience_ms, response))
            return false;
        if ((response->message.flags & DNS_FLAG_TC) == 0 ||
            request->builder.opcode == DNS_OPCODE_FORCE)
            return true;
    }
    return run_over(SOCK_STREAM, request, server, patience_ms, response);
}
