#include "gateway/server/upstream.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "common/client/exchange.h"
#include "common/clock.h"
#include "common/macros.h"
#include "common/system/log.h"
#include "gateway/server/inquiry.h"
#include "gateway/support/quota.h"

struct query {
    LIST_ENTRY(query) link;
    struct upstream *upstream;
    struct endpoint server;
    struct inquiry inquiry;
    struct answer_sink sink;
    struct exchange *exchange;
    bool over_tcp;
    bool armed; /* ALNOERR has come, and we wait for the ALNOTIF */
    int64_t armed_until;
};

struct upstream {
    struct event_base *base;
    struct random *random;
    LIST_HEAD(, query) pending;
    struct quota queries;
    struct quota waits;
};

static struct quota *upstream_quota(struct upstream *upstream, const struct inquiry *inquiry)
{
    return inquiry->opcode == DNS_OPCODE_SETAAL ? &upstream->waits : &upstream->queries;
}

static void query_free(struct query *query)
{
    LIST_REMOVE(query, link);
    quota_return(upstream_quota(query->upstream, &query->inquiry), &query->inquiry.asker.address);
    exchange_free(query->exchange);
    free(query);
}

static void query_finish(struct query *query, const uint8_t *message, size_t size)
{
    query->sink.deliver(query->sink.context, message, size, true);
    query_free(query);
}

static void query_send(const struct query *query)
{
    const struct inquiry *inquiry = &query->inquiry;
    struct exchange_request request;

    /* Over TCP, the opcode of FORCE means something else. */
    exchange_start(&request, (uint16_t)random_next(query->upstream->random),
                   query->over_tcp ? DNS_OPCODE_QUERY : inquiry->opcode, inquiry->question.name,
                   inquiry->question.type);
    request.transport = query->over_tcp ? EXCHANGE_TCP_ONLY : request.transport;
    /* RD stays clear, so that no server takes this for a request to look further. */
    request.builder.flags = 0;
    exchange_seal(&request, &(struct exchange_server){0});
    exchange_send(query->exchange, &request, UPSTREAM_PATIENCE_MS);
}

/* Returns whether the response ends a SETAAL. */
static bool ends_wait(struct query *query, const struct message *response)
{
    if (response->rcode == DNS_RCODE_ALNOERR) {
        if (!query->armed)
            query->sink.deliver(query->sink.context, response->data, response->size, false);
        query->armed = true;
        query->armed_until = clock_now() + WAIT_SECONDS_MAX * INT64_C(1000);
    }
    return !query->armed || response->rcode == DNS_RCODE_ALNOTIF;
}

static void on_response(void *context, const struct message *response, const char *failure)
{
    struct query *query = context;
    const uint8_t opcode = query->inquiry.opcode;
    char server[ENDPOINT_TEXT_SIZE];

    if (response == NULL && query->armed) {
        query_finish(query, NULL, 0);
    } else if (response == NULL) {
        log_warning("cannot ask %s: %s", endpoint_to_text(&query->server, server), failure);
        inquiry_reply_rcode(&query->inquiry, query->sink, DNS_RCODE_SERVFAIL);
        query_free(query);
    } else if (opcode == DNS_OPCODE_SETAAL && !ends_wait(query, response)) {
        exchange_await(query->exchange, MAX_OF(query->armed_until - clock_now(), 0));
    } else if (opcode == DNS_OPCODE_FORCE && (response->flags & DNS_FLAG_TC) != 0 &&
               !query->over_tcp) {
        query->over_tcp = true;
        query_send(query);
    } else {
        query_finish(query, response->data, response->size);
    }
}

static struct query *query_new(struct upstream *upstream, const struct endpoint *server,
                               const struct inquiry *inquiry)
{
    struct query *query = malloc(sizeof *query);
    if (query == NULL || !quota_take(upstream_quota(upstream, inquiry), &inquiry->asker.address)) {
        free(query);
        return NULL;
    }
    *query = (struct query){
        .upstream = upstream,
        .server = *server,
        .inquiry = *inquiry,
        .exchange = exchange_new(upstream->base, &(struct exchange_server){.endpoint = *server},
                                 on_response, query),
    };
    LIST_INSERT_HEAD(&upstream->pending, query, link);
    if (query->exchange == NULL) {
        query_free(query);
        return NULL;
    }
    return query;
}

/* A repeated SETAAL keeps its socket, so that the next server too sees it as a repetition. */
static struct query *upstream_find_wait(const struct upstream *upstream,
                                        const struct endpoint *server,
                                        const struct inquiry *inquiry)
{
    struct query *query;
    if (inquiry->opcode != DNS_OPCODE_SETAAL)
        return NULL;
    LIST_FOREACH(query, &upstream->pending, link) {
        if (query->inquiry.opcode == DNS_OPCODE_SETAAL &&
            inquiry_repeats(&query->inquiry, inquiry) && endpoint_equal(&query->server, server))
            return query;
    }
    return NULL;
}

void upstream_ask(struct upstream *upstream, const struct endpoint *server,
                  const struct inquiry *inquiry, struct answer_sink sink)
{
    struct query *query = upstream_find_wait(upstream, server, inquiry);
    if (query != NULL)
        sink_end(query->sink);
    else
        query = query_new(upstream, server, inquiry);
    if (query == NULL) {
        log_warning("too many questions are waiting for other servers");
        inquiry_reply_rcode(inquiry, sink, DNS_RCODE_SERVFAIL);
        return;
    }
    query->sink = sink;
    query->armed = false;
    query_send(query);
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
    for (struct query *query = LIST_FIRST(&upstream->pending), *next; query != NULL; query = next) {
        next = LIST_NEXT(query, link);
        query_finish(query, NULL, 0);
    }
    free(upstream);
}
