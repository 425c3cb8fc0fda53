#include "responder/network/forwarder.h"

#include <stdlib.h>

#include "common/client/exchange.h"
#include "common/system/log.h"

#define PATIENCE_MS 3000

struct query {
    struct forwarder *forwarder;
    size_t slot;
    uint64_t ticket;
    struct endpoint server;
    uint8_t name[NAME_SIZE];
    uint16_t type;
    bool force;
    struct exchange *exchange;
};

struct forwarder {
    struct event_base *base;
    struct random *random;
    forwarder_handler *handler;
    void *context;
    struct query *queries[FORWARDER_MOST_PENDING];
};

static void query_free(struct query *query)
{
    query->forwarder->queries[query->slot] = NULL;
    exchange_free(query->exchange);
    free(query);
}

static void query_send(const struct query *query)
{
    struct exchange_request request;

    exchange_start(&request, (uint16_t)random_next(query->forwarder->random),
                   query->force ? DNS_OPCODE_FORCE : DNS_OPCODE_QUERY, query->name, query->type);
    request.builder.flags |= DNS_FLAG_RD;
    /* What fits no datagram cannot cross the mesh either, so TCP would not help. */
    request.transport = EXCHANGE_UDP_ONLY;
    exchange_seal(&request, &(struct exchange_server){0});
    exchange_send(query->exchange, &request, PATIENCE_MS);
}

static bool is_usable(const struct message *response)
{
    return response != NULL && response->has_question &&
           ((response->flags & DNS_FLAG_TC) == 0 || response->counts[DNS_ANSWER] > 0);
}

static void on_response(void *context, const struct message *response, const char *failure)
{
    struct query *query = context;
    const struct forwarder *forwarder = query->forwarder;
    const uint64_t ticket = query->ticket;
    char server[ENDPOINT_TEXT_SIZE];

    if (response == NULL) {
        log_warning("no answer from the gateway %s: %s", endpoint_to_text(&query->server, server),
                    failure);
    } else if (query->force && exchange_lacks_opcode(response)) {
        query->force = false;
        query_send(query);
        return;
    }
    query_free(query);
    forwarder->handler(forwarder->context, ticket, is_usable(response) ? response : NULL);
}

void forwarder_ask(struct forwarder *forwarder, const struct endpoint *server, uint64_t ticket,
                   const uint8_t *name, uint16_t type, bool force)
{
    size_t slot = 0;
    while (slot < FORWARDER_MOST_PENDING && forwarder->queries[slot] != NULL)
        slot++;
    struct query *query = slot < FORWARDER_MOST_PENDING ? malloc(sizeof *query) : NULL;
    if (query == NULL) {
        log_warning("too many questions wait for the gateway; dropping one");
        return;
    }

    *query = (struct query){
        .forwarder = forwarder,
        .slot = slot,
        .ticket = ticket,
        .server = *server,
        .type = type,
        .force = force,
        .exchange = exchange_new(forwarder->base, &(struct exchange_server){.endpoint = *server},
                                 on_response, query),
    };
    name_copy(query->name, name);
    forwarder->queries[slot] = query;
    if (query->exchange != NULL)
        query_send(query);
    else
        query_free(query);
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
        if (forwarder->queries[i] != NULL)
            query_free(forwarder->queries[i]);
    free(forwarder);
}
