/*
 * A gateway sends its ALNOTIF once and forgets its waiting lists when it restarts. So the SETAAL is
 * repeated in every round: its response is the address if the host has come in the meantime.
 */
#include "cli/output/records.h"
#include "cli/remote/remote.h"
#include "cli/remote/server.h"
#include "cli/signals.h"
#include "common/clock.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "common/system/socket.h"

#define ROUND_MS 2000
/* Requests are rebuilt this often, so that their signatures stay fresh and SETAAL is retried. */
#define ROUNDS_A_REQUEST 30
/* The first responses are awaited for this long, even if the time-out is shorter. */
#define FIRST_RESPONSE_MS 1000

/* The wait for one address family. */
struct watch {
    uint16_t type;
    struct exchange_request alert;
    struct exchange_request query;
    bool heard;   /* ever */
    bool armed;   /* in this round */
    bool polling; /* the server lacks SETAAL */
    bool found;
};

struct vigil {
    struct remote remote;
    const uint8_t *name;
    struct watch watches[2];
    int fd;
    unsigned round;
    bool warned;
    struct reply reply;
};

/* After a failure the socket is made anew, because our own address may have changed. */
static void vigil_send(struct vigil *vigil, const struct exchange_request *request)
{
    for (int tries = 0; tries < 2; tries++) {
        if (vigil->fd < 0)
            vigil->fd = socket_connect(&vigil->remote.server.endpoint, SOCK_DGRAM, NULL);
        if (vigil->fd < 0 || send(vigil->fd, request->data, request->size, 0) >= 0)
            return;
        file_close(vigil->fd);
        vigil->fd = -1;
    }
}

static void watch_start_round(struct vigil *vigil, struct watch *watch)
{
    if (vigil->round % ROUNDS_A_REQUEST == 0) {
        remote_prepare(&vigil->remote, &watch->alert, DNS_OPCODE_SETAAL, vigil->name, watch->type);
        remote_prepare(&vigil->remote, &watch->query, DNS_OPCODE_QUERY, vigil->name, watch->type);
        watch->polling = false;
    }
    if (!watch->polling)
        vigil_send(vigil, &watch->alert);
    /* Some servers and firewalls drop an unknown opcode in silence. */
    if (vigil->round > 0 && !watch->armed)
        vigil_send(vigil, &watch->query);
    watch->armed = false;
}

static void watch_take_answers(struct vigil *vigil, struct watch *watch)
{
    struct remote *remote = &vigil->remote;
    const bool truncated = (remote->response.message.flags & DNS_FLAG_TC) != 0;
    watch->heard = true;
    if (!watch->found &&
        (!truncated || remote_ask(remote, DNS_OPCODE_QUERY, vigil->name, watch->type)))
        watch->found = remote_take_answers(remote, vigil->reply.items) > 0;
}

static bool watch_receive(struct vigil *vigil, struct watch *watch, size_t size)
{
    struct remote *remote = &vigil->remote;
    const struct message *response = &remote->response.message;
    char name[NAME_TEXT_SIZE];
    if (exchange_accept(&watch->alert, &remote->server, &remote->response, size)) {
        watch->armed = response->rcode == DNS_RCODE_ALNOERR;
        if (!remote_lacks_opcode(remote))
            watch_take_answers(vigil, watch);
        else if (!watch->polling)
            vigil_send(vigil, &watch->query);
        watch->polling = remote_lacks_opcode(remote);
        return true;
    }
    if (!exchange_accept(&watch->query, &remote->server, &remote->response, size))
        return false;
    if (response->rcode == DNS_RCODE_REFUSED)
        reply_fail(&vigil->reply, "failed", "%s answered REFUSED for %s", remote->text,
                   name_to_text(vigil->name, name));
    else
        watch_take_answers(vigil, watch);
    return true;
}

static bool vigil_receive(struct vigil *vigil)
{
    struct exchange_response *response = &vigil->remote.response;
    if (vigil->fd < 0)
        return false;
    const ssize_t size = recv(vigil->fd, response->data, sizeof response->data, 0);
    if (size <= 0)
        return false;
    response->failure = NULL;
    const bool taken = watch_receive(vigil, &vigil->watches[0], (size_t)size) ||
                       watch_receive(vigil, &vigil->watches[1], (size_t)size);
    /* Anyone can forge such a response, so it is reported but does not end the wait. */
    if (!taken && response->failure != NULL && !vigil->warned) {
        cli_note("%s: %s", vigil->remote.text, response->failure);
        vigil->warned = true;
    }
    return true;
}

static void vigil_keep(struct vigil *vigil, int64_t deadline)
{
    const struct watch *first = &vigil->watches[0], *second = &vigil->watches[1];
    const int64_t patient_until = clock_now() + FIRST_RESPONSE_MS;
    char name[NAME_TEXT_SIZE];
    for (int64_t next_round = 0; reply_is(&vigil->reply, "");) {
        const int64_t now = clock_now();
        const bool patient = now < patient_until && !(first->heard && second->heard);
        if (!patient && (first->found || second->found))
            return;
        if (!patient && now >= deadline) {
            reply_fail(&vigil->reply, "timeout", "%s did not appear in time%s",
                       name_to_text(vigil->name, name),
                       first->heard || second->heard ? "" : "; the server never answered");
            return;
        }
        if (now >= next_round) {
            for (size_t i = 0; i < COUNT_OF(vigil->watches); i++)
                watch_start_round(vigil, &vigil->watches[i]);
            vigil->round++;
            next_round = now + ROUND_MS;
        }
        signals_wait(vigil->fd, MIN_OF(next_round, patient ? patient_until : deadline));
        /* Both families may have come at once. */
        if (vigil_receive(vigil))
            vigil_receive(vigil);
    }
}

enum cli_status remote_wait(const struct invocation *invocation, const struct lookup *lookup,
                            int64_t deadline)
{
    struct vigil vigil = {
        .name = lookup->name, .watches = {{.type = DNS_TYPE_AAAA}, {.type = DNS_TYPE_A}}, .fd = -1};
    const enum cli_status opened = remote_open(&vigil.remote, invocation);
    if (opened != CLI_DONE)
        return opened;
    reply_start(&vigil.reply);
    vigil_keep(&vigil, deadline);
    file_close(vigil.fd);
    remote_close(&vigil.remote);
    if (reply_is(&vigil.reply, "") || reply_not_found(&vigil.reply))
        records_print(invocation, vigil.reply.items);
    return reply_finish(&vigil.reply);
}
