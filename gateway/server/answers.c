#include "gateway/server/answers.h"

#include <stdlib.h>

#include "common/system/events.h"
#include "common/system/log.h"
#include "gateway/server/inquiry.h"
#include "gateway/server/mesh.h"
#include "gateway/server/waitlist.h"

/* It ticks while anyone waits. A query for a missing name floods the mesh, so a tick sends one. */
#define TICK_MS 200
#define POLL_MS 1000

struct authority {
    const struct catalog *catalog;
    struct upstream *upstream;
    struct waitlist waitlist;
    struct event *tick;
    bool changed; /* since the last tick */
};

/* An inquiry that has been passed to manetd. */
struct mesh_inquiry {
    struct authority *authority;
    struct inquiry inquiry;
    struct answer_sink sink; /* none for a poll on behalf of those who wait */
};

static const struct domain *find_zone(const struct authority *authority, const uint8_t *name)
{
    const struct domain *domain = catalog_find(authority->catalog, name);
    return domain != NULL && domain->zone != NULL ? domain : NULL;
}

static enum lookup_outcome look_up(const struct domain *domain, const struct question *question,
                                   int64_t now, struct builder *reply)
{
    const struct lookup lookup = {
        .zone = domain->zone, .now = now, .partial = domain->server != NULL};
    return lookup_answer(&lookup, question, reply);
}

static bool needs_mesh(const struct domain *domain, enum lookup_outcome outcome)
{
    return outcome == LOOKUP_NO_NAME && domain->server != NULL;
}

bool authority_answer_now(const struct domain *domain, const struct question *question, int64_t now,
                          struct builder *reply)
{
    return domain->zone != NULL && !needs_mesh(domain, look_up(domain, question, now, reply));
}

static void notify_waiter(struct authority *authority, struct waiter *waiter, struct builder *reply)
{
    reply->rcode = DNS_RCODE_ALNOTIF;
    waitlist_finish(&authority->waitlist, waiter, reply->writer.data, builder_finish(reply));
}

/* Looks in the zone, or at manetd's `response` if that is not NULL. */
static void check_waiter(struct authority *authority, struct waiter *waiter,
                         const struct message *response)
{
    const struct question *question = &waiter->inquiry.question;
    const struct domain *domain = find_zone(authority, question->name);
    if (domain == NULL) {
        waitlist_finish(&authority->waitlist, waiter, NULL, 0);
        return;
    }
    uint8_t buffer[DNS_STREAM_SIZE];
    struct builder reply;
    inquiry_start_reply(&waiter->inquiry, &reply, buffer, sizeof buffer);
    if ((response != NULL ? mesh_answer(domain->zone, response, &reply)
                          : look_up(domain, question, clock_now(), &reply)) == LOOKUP_FOUND)
        notify_waiter(authority, waiter, &reply);
}

static void check_name(struct authority *authority, const uint8_t *name,
                       const struct message *response)
{
    struct waiter *waiter = waitlist_find(&authority->waitlist, name, NULL);
    while (waiter != NULL) {
        struct waiter *next = waitlist_find(&authority->waitlist, name, waiter);
        if (response == NULL || response->question.type == waiter->inquiry.question.type)
            check_waiter(authority, waiter, response);
        waiter = next;
    }
}

void authority_name_changed(struct authority *authority, const uint8_t *name)
{
    authority->changed = true;
    check_name(authority, name, NULL);
}

static void start_wait(struct authority *authority, const struct inquiry *inquiry,
                       struct answer_sink sink)
{
    if (!waitlist_add(&authority->waitlist, inquiry, sink, clock_now())) {
        log_warning("a waiting list is full");
        inquiry_reply_rcode(inquiry, sink, DNS_RCODE_SERVFAIL);
        return;
    }
    inquiry_reply_rcode(inquiry, sink, DNS_RCODE_ALNOERR);
    if (!evtimer_pending(authority->tick, NULL))
        events_schedule(authority->tick, TICK_MS);
}

static void conclude(struct authority *authority, const struct inquiry *inquiry,
                     struct answer_sink sink, enum lookup_outcome outcome, struct builder *reply)
{
    const bool waiting = inquiry->opcode == DNS_OPCODE_SETAAL;
    if (waiting && (outcome == LOOKUP_NO_NAME || outcome == LOOKUP_NO_DATA)) {
        start_wait(authority, inquiry, sink);
        return;
    }
    if (waiting) {
        waitlist_cancel(&authority->waitlist, inquiry);
        /* A DNAME's YXDOMAIN would read as ALNOERR. */
        if (reply->rcode == DNS_RCODE_ALNOERR)
            reply->rcode = DNS_RCODE_SERVFAIL;
    }
    sink.deliver(sink.context, reply->writer.data, builder_finish(reply), true);
}

/* The zone is asked anew, because a reload or an update may have come in between. */
static void conclude_from_mesh(const struct mesh_inquiry *asked, const struct message *response)
{
    const struct inquiry *inquiry = &asked->inquiry;
    const struct domain *domain = find_zone(asked->authority, inquiry->question.name);
    if (domain == NULL) {
        inquiry_reply_rcode(inquiry, asked->sink, DNS_RCODE_REFUSED);
        return;
    }
    uint8_t buffer[DNS_STREAM_SIZE];
    struct builder reply;
    inquiry_start_reply(inquiry, &reply, buffer, sizeof buffer);
    enum lookup_outcome outcome = look_up(domain, &inquiry->question, clock_now(), &reply);
    if (needs_mesh(domain, outcome)) {
        inquiry_start_reply(inquiry, &reply, buffer, sizeof buffer);
        outcome = mesh_answer(domain->zone, response, &reply);
    }
    conclude(asked->authority, inquiry, asked->sink, outcome, &reply);
}

static void on_mesh_response(void *context, const uint8_t *message, size_t size, bool last)
{
    (void)last;
    struct mesh_inquiry *asked = context;
    struct message response;
    const bool answered = message != NULL && message_parse(&response, message, size);
    if (asked->sink.deliver == NULL) {
        if (answered)
            check_name(asked->authority, asked->inquiry.question.name, &response);
    } else if (answered) {
        conclude_from_mesh(asked, &response);
    } else {
        sink_end(asked->sink);
    }
    free(asked);
}

static bool ask_mesh(struct authority *authority, const struct domain *domain,
                     const struct inquiry *inquiry, uint8_t opcode, struct answer_sink sink)
{
    struct mesh_inquiry *asked = malloc(sizeof *asked);
    if (asked == NULL)
        return false;
    *asked = (struct mesh_inquiry){.authority = authority, .inquiry = *inquiry, .sink = sink};
    struct inquiry passed = *inquiry;
    passed.opcode = opcode;
    upstream_ask(authority->upstream, domain->server, &passed,
                 (struct answer_sink){on_mesh_response, asked});
    return true;
}

void authority_ask(struct authority *authority, const struct inquiry *inquiry,
                   struct answer_sink sink)
{
    const struct domain *domain = find_zone(authority, inquiry->question.name);
    if (domain == NULL) {
        inquiry_reply_rcode(inquiry, sink, DNS_RCODE_REFUSED);
        return;
    }
    uint8_t buffer[DNS_STREAM_SIZE];
    struct builder reply;
    inquiry_start_reply(inquiry, &reply, buffer, sizeof buffer);
    const enum lookup_outcome outcome = look_up(domain, &inquiry->question, clock_now(), &reply);
    const uint8_t opcode =
        inquiry->opcode == DNS_OPCODE_QUERY ? DNS_OPCODE_QUERY : DNS_OPCODE_FORCE;
    if (!needs_mesh(domain, outcome))
        conclude(authority, inquiry, sink, outcome, &reply);
    else if (!ask_mesh(authority, domain, inquiry, opcode, sink))
        inquiry_reply_rcode(inquiry, sink, DNS_RCODE_SERVFAIL);
}

void authority_forward(struct authority *authority, const struct domain *domain,
                       const struct inquiry *inquiry, struct answer_sink sink)
{
    upstream_ask(authority->upstream, domain->server, inquiry, sink);
}

/* manetd tells nobody of a new node, so we ask for the awaited name that is longest overdue. */
static void poll_mesh(struct authority *authority, int64_t now)
{
    struct waiter *due = NULL;
    const struct domain *due_domain = NULL;
    for (struct waiter *waiter = authority->waitlist.oldest; waiter != NULL;
         waiter = waiter->newer) {
        if (waiter->polled > now - POLL_MS || (due != NULL && waiter->polled >= due->polled))
            continue;
        const struct domain *domain = find_zone(authority, waiter->inquiry.question.name);
        if (domain != NULL && domain->server != NULL &&
            zone_find(domain->zone, waiter->inquiry.question.name) == NULL) {
            due = waiter;
            due_domain = domain;
        } else {
            waiter->polled = now;
        }
    }
    if (due == NULL)
        return;
    const struct inquiry inquiry = due->inquiry;
    for (struct waiter *waiter = NULL;
         (waiter = waitlist_find(&authority->waitlist, inquiry.question.name, waiter)) != NULL;) {
        if (waiter->inquiry.question.type == inquiry.question.type)
            waiter->polled = now;
    }
    ask_mesh(authority, due_domain, &inquiry, DNS_OPCODE_QUERY, (struct answer_sink){0});
}

static void on_tick(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    struct authority *authority = context;
    const int64_t now = clock_now();
    waitlist_expire(&authority->waitlist, now);
    /* A name may also appear through an alias, a wildcard or a reload. */
    for (struct waiter *waiter = authority->waitlist.oldest, *newer;
         authority->changed && waiter != NULL; waiter = newer) {
        newer = waiter->newer;
        check_waiter(authority, waiter, NULL);
    }
    authority->changed = false;
    poll_mesh(authority, now);
    if (authority->waitlist.oldest != NULL)
        events_schedule(authority->tick, TICK_MS);
}

struct authority *authority_new(struct event_base *base, struct random *random)
{
    struct authority *authority = calloc(1, sizeof *authority);
    if (authority == NULL)
        return NULL;
    authority->upstream = upstream_new(base, random);
    authority->tick = evtimer_new(base, on_tick, authority);
    if (waitlist_init(&authority->waitlist, random_next(random)) && authority->upstream != NULL &&
        authority->tick != NULL)
        return authority;
    authority_free(authority);
    return NULL;
}

void authority_free(struct authority *authority)
{
    if (authority == NULL)
        return;
    upstream_free(authority->upstream);
    waitlist_release(&authority->waitlist);
    events_release(authority->tick);
    free(authority);
}

void authority_use(struct authority *authority, const struct catalog *catalog)
{
    authority->catalog = catalog;
    authority->changed = true;
}
