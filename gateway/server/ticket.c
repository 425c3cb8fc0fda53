#include "gateway/server/ticket.h"

#include <stdlib.h>
#include <time.h>

#include "common/macros.h"

struct relay {
    struct ticket ticket;
    struct address notify;
};

void ticket_init(struct ticket *ticket, const struct replier *replier,
                 const struct listener_client *client, const struct message *request,
                 const struct tsig_check *check)
{
    ticket->replier = replier;
    ticket->client = *client;
    ticket->request = *request;
    ticket->request.data = NULL;
    ticket->request.edns.options = reader_of(NULL, 0);
    ticket->is_signed = check != NULL;
    if (check != NULL) {
        ticket->key_tag = key_tag(check->key);
        ticket->mac = check->mac;
    }
}

const struct key *ticket_key(const struct ticket *ticket)
{
    const struct keyring *keyring = ticket->replier->keyring;
    return ticket->is_signed && keyring != NULL ? keyring_find_tag(keyring, ticket->key_tag) : NULL;
}

void ticket_start(const struct ticket *ticket, struct builder *reply, uint8_t *buffer,
                  size_t capacity)
{
    const struct key *key = ticket_key(ticket);
    if (ticket->client.transport == LISTENER_UDP)
        capacity = MIN_OF(capacity, message_reply_size(&ticket->request));
    builder_start_reply(reply, buffer, capacity - (key != NULL ? tsig_size(key) : 0),
                        &ticket->request);
}

size_t ticket_finish(const struct ticket *ticket, struct builder *reply, size_t capacity)
{
    const size_t size = builder_finish(reply);
    if (!ticket->is_signed || size == 0)
        return size;
    const struct key *key = ticket_key(ticket);
    return key != NULL
               ? tsig_sign(reply->writer.data, size, capacity, key, &ticket->mac, time(NULL), NULL)
               : 0;
}

size_t ticket_rcode(const struct ticket *ticket, uint16_t rcode, uint8_t *buffer, size_t capacity)
{
    struct builder reply;
    ticket_start(ticket, &reply, buffer, capacity);
    reply.rcode = rcode;
    return ticket_finish(ticket, &reply, capacity);
}

/* What does not fit is left out by the section, so that no set is ever cut short. */
static void copy_records(struct builder *reply, const struct message *response)
{
    const struct builder empty = *reply;
    struct builder essential = *reply;
    struct record_cursor cursor;
    record_cursor_start(&cursor, response);
    while (record_cursor_next(&cursor)) {
        const bool needed = cursor.section != DNS_ADDITIONAL;
        if (!builder_record(reply, cursor.section, &cursor.record)) {
            *reply = needed ? empty : essential;
            reply->flags |= needed ? DNS_FLAG_TC : 0;
            return;
        }
        if (needed)
            essential = *reply;
    }
}

static void relay_send(const struct relay *relay, const struct message *response)
{
    const struct ticket *ticket = &relay->ticket;
    struct listener_client client = ticket->client;
    uint8_t buffer[DNS_STREAM_SIZE];
    struct builder reply;
    ticket_start(ticket, &reply, buffer, sizeof buffer);
    reply.flags |= response->flags & (DNS_FLAG_AA | DNS_FLAG_TC);
    reply.rcode = response->rcode < DNS_RCODE_BADVERS ? response->rcode : DNS_RCODE_SERVFAIL;
    copy_records(&reply, response);
    if (relay->notify.size > 0 && reply.rcode == DNS_RCODE_ALNOTIF)
        client.peer.address = relay->notify;
    const size_t size = ticket_finish(ticket, &reply, sizeof buffer);
    if (size > 0)
        listener_reply(ticket->replier->listener, &client, buffer, size);
}

static void relay_deliver(void *context, const uint8_t *message, size_t size, bool last)
{
    struct message response;
    if (message != NULL && message_parse(&response, message, size))
        relay_send(context, &response);
    if (last)
        free(context);
}

struct answer_sink ticket_sink(const struct ticket *ticket, const struct address *notify)
{
    struct relay *relay = malloc(sizeof *relay);
    if (relay == NULL)
        return (struct answer_sink){0};
    *relay = (struct relay){.ticket = *ticket, .notify = *notify};
    return (struct answer_sink){.deliver = relay_deliver, .context = relay};
}
