#include "responder/network/forwarder.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "common/dns/builder.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "common/system/socket.h"

#define TRIES 3
#define TRY_MS 1000

struct errand {
    struct forwarder *forwarder;
    size_t slot;
    uint64_t ticket;
    struct endpoint server;
    uint8_t name[NAME_SIZE];
    uint16_t type;
    uint16_t id;
    uint8_t opcode;
    unsigned tries;
    int error; /* why there is no way to the server, or 0 */
    int fd;
    struct event *readable;
    struct event *timer;
};

struct forwarder {
    struct event_base *base;
    struct random *random;
    forwarder_handler *handler;
    void *context;
    struct errand *errands[FORWARDER_MOST_PENDING];
};

static void errand_free(struct errand *errand)
{
    errand->forwarder->errands[errand->slot] = NULL;
    events_release(errand->readable);
    events_release(errand->timer);
    file_close(errand->fd);
    free(errand);
}

static void errand_finish(struct errand *errand, const struct message *reply)
{
    const struct forwarder *forwarder = errand->forwarder;
    const uint64_t ticket = errand->ticket;

    errand_free(errand);
    forwarder->handler(forwarder->context, ticket, reply);
}

static void errand_complain(const struct errand *errand, int error)
{
    char server[ENDPOINT_TEXT_SIZE];
    log_warning("no answer from the gateway %s: %s", endpoint_to_text(&errand->server, server),
                strerror(error));
}

/* What is not sent is as good as lost on the way: the next try follows. */
static void errand_send(const struct errand *errand)
{
    uint8_t query[DNS_CLASSIC_SIZE];
    struct builder builder;

    builder_start(&builder, query, sizeof query, errand->id, DNS_FLAG_RD);
    builder.opcode = errand->opcode;
    builder_question(&builder, errand->name, errand->type);
    builder_edns(&builder, NULL, 0);
    send(errand->fd, query, builder_finish(&builder), 0);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct errand *errand = argument;

    if (errand->error != 0 || errand->tries++ == TRIES) {
        errand_complain(errand, errand->error != 0 ? errand->error : ETIMEDOUT);
        errand_finish(errand, NULL);
        return;
    }
    errand_send(errand);
    events_schedule(errand->timer, TRY_MS);
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    struct errand *errand = argument;
    uint8_t data[DNS_DATAGRAM_SIZE];
    struct message reply;

    const ssize_t size = recv(fd, data, sizeof data, 0);
    if (size < 0 && errno != EAGAIN && errno != EINTR) {
        errand_complain(errand, errno);
        errand_finish(errand, NULL);
        return;
    }
    if (size < 0 || !message_parse(&reply, data, (size_t)size) || reply.id != errand->id)
        return;
    /* Servers that lack the opcode often leave the question out of their refusal. */
    if (errand->opcode == DNS_OPCODE_FORCE &&
        (reply.rcode == DNS_RCODE_NOTIMP || reply.rcode == DNS_RCODE_FORMERR ||
         reply.rcode == DNS_RCODE_REFUSED)) {
        errand->opcode = DNS_OPCODE_QUERY;
        errand->id++;
        errand_send(errand);
    } else if (message_answers(&reply, errand->id, errand->name, errand->type)) {
        /* What fits no datagram cannot cross the mesh either, so TCP would not help. */
        const bool useless = (reply.flags & DNS_FLAG_TC) != 0 && reply.counts[DNS_ANSWER] == 0;
        errand_finish(errand, useless ? NULL : &reply);
    }
}

static bool errand_connect(struct errand *errand)
{
    struct event_base *base = errand->forwarder->base;

    errand->fd = socket_connect(&errand->server, SOCK_DGRAM, NULL);
    if (errand->fd < 0)
        return false;
    errand->readable = event_new(base, errand->fd, EV_READ | EV_PERSIST, on_readable, errand);
    return errand->readable != NULL && event_add(errand->readable, NULL) == 0;
}

void forwarder_ask(struct forwarder *forwarder, const struct endpoint *server, uint64_t ticket,
                   const uint8_t *name, uint16_t type, bool force)
{
    size_t slot = 0;
    while (slot < FORWARDER_MOST_PENDING && forwarder->errands[slot] != NULL)
        slot++;
    struct errand *errand = slot < FORWARDER_MOST_PENDING ? malloc(sizeof *errand) : NULL;
    if (errand == NULL) {
        log_warning("too many questions wait for the gateway; dropping one");
        return;
    }

    *errand = (struct errand){
        .forwarder = forwarder,
        .slot = slot,
        .ticket = ticket,
        .server = *server,
        .type = type,
        .id = (uint16_t)random_next(forwarder->random),
        .opcode = force ? DNS_OPCODE_FORCE : DNS_OPCODE_QUERY,
        .fd = -1,
    };
    name_copy(errand->name, name);
    forwarder->errands[slot] = errand;
    errand->timer = evtimer_new(forwarder->base, on_timer, errand);
    if (errand->timer == NULL) {
        errand_free(errand);
        return;
    }
    errand->error = errand_connect(errand) ? 0 : errno;
    events_schedule(errand->timer, 0);
}

struct forwarder *forwarder_new(struct event_base *base, struct random *random,
                                forwarder_handler *handler, void *context)
{
    struct forwarder *forwarder = malloc(sizeof *forwarder);
    if (forwarder != NULL)
        *forwarder = (struct forwarder){
            .base = base, .random = random, .handler = handler, .context = context};
    return forwarder;
}

void forwarder_free(struct forwarder *forwarder)
{
    for (size_t i = 0; forwarder != NULL && i < FORWARDER_MOST_PENDING; i++)
        if (forwarder->errands[i] != NULL)
            errand_free(forwarder->errands[i]);
    free(forwarder);
}
