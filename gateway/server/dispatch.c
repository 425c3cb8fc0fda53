#include "gateway/server/dispatch.h"

#include "common/dns/option.h"
#include "common/system/log.h"
#include "gateway/overlay/service.h"
#include "gateway/server/answers.h"
#include "gateway/server/writes.h"

/* A request, and the room for a reply that is ready at once. */
struct call {
    struct dispatcher *dispatcher;
    struct ticket ticket;
    const struct message *request;
    uint8_t *reply;
    size_t capacity;
};

static size_t call_rcode(const struct call *call, uint16_t rcode)
{
    return ticket_rcode(&call->ticket, rcode, call->reply, call->capacity);
}

static bool opcode_is_served(uint8_t opcode, enum listener_transport transport)
{
    if (opcode == DNS_OPCODE_FORCE)
        return transport == LISTENER_UDP; /* over TCP, 6 is DSO (RFC 8490) */
    return opcode == DNS_OPCODE_QUERY || opcode == DNS_OPCODE_UPDATE || opcode == DNS_OPCODE_SETAAL;
}

/* Only a key holder may have an ALNOTIF sent elsewhere: anyone could aim it at a third party. */
static struct address notify_address(const struct call *call)
{
    const struct ticket *ticket = &call->ticket;
    if (!ticket->is_signed || call->request->opcode != DNS_OPCODE_SETAAL)
        return (struct address){0};
    struct record_cursor cursor;
    record_cursor_start(&cursor, call->request);
    while (record_cursor_next(&cursor)) {
        const struct address address = address_from_bytes(cursor.record.rdata, cursor.record.size);
        if (cursor.section == DNS_ADDITIONAL && address.size == ticket->client.peer.address.size &&
            cursor.record.type == address_type(&address) && !address_is_multicast(&address))
            return address;
    }
    return (struct address){0};
}

/* The mesh's own queries say with an option what others say with the opcode. */
static uint8_t effective_opcode(const struct message *request)
{
    struct mesh_option option;
    struct option_query query;
    const bool forced = request->opcode == DNS_OPCODE_QUERY && option_find(request, &option) &&
                        option.kind == OPTION_QUERY && option_query_read(&option.body, &query) &&
                        (query.flags & OPTION_QUERY_FORCE) != 0;
    return forced ? DNS_OPCODE_FORCE : request->opcode;
}

/* With no domain, the overlay answers. */
static size_t answer_later(const struct call *call, const struct domain *domain)
{
    const struct dispatcher *dispatcher = call->dispatcher;
    const struct inquiry inquiry = {.question = call->request->question,
                                    .opcode = effective_opcode(call->request),
                                    .asker = call->ticket.client.peer};
    const struct address notify = notify_address(call);
    const struct answer_sink sink = ticket_sink(&call->ticket, &notify);
    if (sink.deliver == NULL)
        return call_rcode(call, DNS_RCODE_SERVFAIL);
    if (domain == NULL)
        overlay_service_ask(dispatcher->overlay, &inquiry, sink);
    else if (domain->zone != NULL)
        authority_ask(dispatcher->authority, &inquiry, sink);
    else
        authority_forward(dispatcher->authority, domain, &inquiry, sink);
    return 0;
}

static size_t answer_question(const struct call *call)
{
    struct dispatcher *dispatcher = call->dispatcher;
    const struct question *question = &call->request->question;
    const int64_t now = clock_now();
    writes_expire_due(dispatcher->writes, now);
    if (call->request->opcode == DNS_OPCODE_QUERY &&
        (question->type == DNS_TYPE_AXFR || question->type == DNS_TYPE_IXFR))
        return transfers_serve(&dispatcher->transfers, dispatcher->catalog, &call->ticket,
                               call->request, call->reply, call->capacity);
    if (!type_is_data(question->type) && question->type != DNS_TYPE_ANY)
        return call_rcode(call, DNS_RCODE_NOTIMP);

    const struct domain *domain = catalog_find(dispatcher->catalog, question->name);
    if (overlay_service_takes(dispatcher->overlay, question->name, domain != NULL))
        return answer_later(call, NULL);
    if (domain == NULL)
        return call_rcode(call, DNS_RCODE_REFUSED);
    struct builder reply;
    ticket_start(&call->ticket, &reply, call->reply, call->capacity);
    if (call->request->opcode != DNS_OPCODE_SETAAL &&
        authority_answer_now(domain, question, now, &reply))
        return ticket_finish(&call->ticket, &reply, call->capacity);
    return answer_later(call, domain);
}

static size_t take_update(const struct call *call)
{
    char peer[ENDPOINT_TEXT_SIZE];
    if (call->request->question.type != DNS_TYPE_SOA)
        return call_rcode(call, DNS_RCODE_FORMERR);
    if (!call->ticket.is_signed) {
        log_warning("refused an unsigned update from %s",
                    endpoint_to_text(&call->ticket.client.peer, peer));
        return call_rcode(call, DNS_RCODE_REFUSED);
    }
    if (!writes_submit(call->dispatcher->writes, &call->ticket, call->request))
        return call_rcode(call, DNS_RCODE_SERVFAIL);
    return 0;
}

static size_t serve(const struct call *call)
{
    const struct message *request = call->request;
    if (request->edns.present && request->edns.version != 0)
        return call_rcode(call, DNS_RCODE_BADVERS);
    if (!opcode_is_served(request->opcode, call->ticket.client.transport))
        return call_rcode(call, DNS_RCODE_NOTIMP);
    if (!request->has_question)
        return call_rcode(call, DNS_RCODE_FORMERR);
    if (request->question.class != DNS_CLASS_IN && request->question.class != DNS_CLASS_ANY)
        return call_rcode(call, DNS_RCODE_REFUSED);
    return request->opcode == DNS_OPCODE_UPDATE ? take_update(call) : answer_question(call);
}

static size_t refuse_signature(const struct call *call, const struct tsig_check *check)
{
    char peer[ENDPOINT_TEXT_SIZE];
    log_warning("refused a request from %s: %s", endpoint_to_text(&call->ticket.client.peer, peer),
                tsig_status_text(check->status));
    if (check->status == TSIG_MALFORMED)
        return call_rcode(call, DNS_RCODE_FORMERR);
    return tsig_refuse(call->reply, call_rcode(call, DNS_RCODE_NOTAUTH), call->capacity,
                       call->request, check, time(NULL));
}

size_t dispatch_request(void *context, const struct listener_client *client, const uint8_t *request,
                        size_t size, uint8_t *reply, size_t capacity)
{
    struct dispatcher *dispatcher = context;
    struct message message;
    const bool parsed = message_parse(&message, request, size);
    if (size < DNS_HEADER_SIZE || (message.flags & DNS_FLAG_QR) != 0)
        return 0;

    struct tsig_check check;
    check.status = TSIG_UNSIGNED;
    if (parsed && message.tsig_at != 0)
        tsig_verify(&message, dispatcher->replier.keyring, NULL, time(NULL), &check);
    struct call call;
    call.dispatcher = dispatcher;
    call.request = &message;
    call.reply = reply;
    call.capacity = capacity;
    ticket_init(&call.ticket, &dispatcher->replier, client, &message,
                check.status == TSIG_OK ? &check : NULL);
    if (!parsed)
        return call_rcode(&call, opcode_is_served(message.opcode, client->transport)
                                     ? DNS_RCODE_FORMERR
                                     : DNS_RCODE_NOTIMP);
    if (check.status != TSIG_OK && check.status != TSIG_UNSIGNED)
        return refuse_signature(&call, &check);
    return serve(&call);
}
