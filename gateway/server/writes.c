#include "gateway/server/writes.h"

#include <stdlib.h>

#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/log.h"
#include "gateway/server/history.h"

#define MOST_IN_BATCH 512
/* Leases that end this close together leave in one batch, unless a client asks in between. */
#define EXPIRY_SLACK_MS 100

struct pending {
    struct ticket ticket;
    struct update_result result;
    bool settled; /* it repeats an update that an earlier batch has stored */
    size_t size;
    uint8_t data[];
};

struct writes {
    const struct catalog *catalog;
    struct journal *journal;
    struct writes_events events;
    struct history *history;
    struct event *flush;
    struct event *expiry;
    int64_t next_expiry;
    size_t count;
    struct pending *batch[MOST_IN_BATCH];
};

static void writes_watch_leases(struct writes *writes)
{
    const struct catalog *catalog = writes->catalog;
    writes->next_expiry = CLOCK_NEVER;
    for (size_t i = 0; i < catalog->zone_count; i++)
        writes->next_expiry = MIN_OF(writes->next_expiry, zone_expiry(catalog->zones[i]));
    if (writes->next_expiry == CLOCK_NEVER)
        event_del(writes->expiry);
    else
        events_schedule(writes->expiry,
                        MAX_OF(writes->next_expiry - clock_now(), 0) + EXPIRY_SLACK_MS);
}

void writes_use(struct writes *writes, const struct catalog *catalog)
{
    writes->catalog = catalog;
    writes_watch_leases(writes);
}

static void writes_publish(struct writes *writes)
{
    for (size_t i = 0; i < writes->catalog->zone_count; i++) {
        struct zone *zone = writes->catalog->zones[i];
        for (size_t k = 0; k < zone->change_count; k++)
            writes->events.name_changed(writes->events.context, zone->changes[k].node->name);
        zone_commit(zone);
    }
    writes->events.committed(writes->events.context);
    writes_watch_leases(writes);
}

/* Expired records go even if the disk is full: the journal drops them when it is next read. */
void writes_expire_due(struct writes *writes, int64_t now)
{
    if (now < writes->next_expiry)
        return;
    const struct catalog *catalog = writes->catalog;
    for (size_t i = 0; i < catalog->zone_count; i++) {
        if (zone_expire(catalog->zones[i], now) > 0)
            catalog->zones[i]->serial++;
    }
    char error[ERROR_SIZE];
    if (!journal_write_expiry(writes->journal, catalog->zones, catalog->zone_count, moment_now(),
                              error))
        log_warning("cannot note the end of a lease in %s", error);
    writes_publish(writes);
}

bool writes_drop(struct writes *writes, struct zone *zone, const uint8_t *name,
                 entry_filter *filter, const void *context, char error[ERROR_SIZE])
{
    const struct zone_mark mark = zone_mark(zone);
    enum zone_result result = zone_remove(zone, name, filter, context);
    if (result == ZONE_DONE)
        result = zone_set_hidden(zone, name, filter, context, false);
    if (zone_changed_since(zone, mark))
        zone->serial++;
    const bool stored = result == ZONE_DONE
                            ? journal_write(writes->journal, &zone, 1, moment_now(), error)
                            : error_set(error, "%s", zone_result_text(result));
    if (stored)
        writes_publish(writes);
    else
        zone_undo(zone, mark);
    return stored;
}

static void pending_log(const struct pending *pending, const struct key *key)
{
    char zone[NAME_TEXT_SIZE], name[NAME_TEXT_SIZE], peer[ENDPOINT_TEXT_SIZE];
    name_to_text(pending->ticket.request.question.name, zone);
    name_to_text(key_name(key), name);
    endpoint_to_text(&pending->ticket.client.peer, peer);
    if (pending->result.cause != NULL)
        log_warning("refused an update of %s from %s with the key %s: %s", zone, peer, name,
                    pending->result.cause);
    else
        log_debug("update of %s from %s with the key %s: %s", zone, peer, name,
                  dns_rcode_to_text(pending->result.rcode));
}

static void pending_apply(const struct writes *writes, struct pending *pending, int64_t now)
{
    const struct ticket *ticket = &pending->ticket;
    const struct update_result *earlier = history_find(writes->history, &ticket->mac);
    if (earlier != NULL) {
        pending->result = *earlier;
        return;
    }
    const struct key *key = ticket_key(ticket);
    const struct domain *domain = catalog_find_zone(writes->catalog, ticket->request.question.name);
    struct message update;
    pending->result =
        (struct update_result){.rcode = DNS_RCODE_NOTAUTH, .cause = "no such zone here"};
    if (key == NULL || !message_parse(&update, pending->data, pending->size))
        return;
    if (domain != NULL)
        pending->result =
            update_apply(domain->zone, &domain->settings->policy, &update, key_name(key), now);
    if (pending->result.rcode != DNS_RCODE_SERVFAIL)
        history_add(writes->history, &ticket->mac, pending->result);
    pending_log(pending, key);
}

static void pending_reply(const struct pending *pending)
{
    const struct ticket *ticket = &pending->ticket;
    uint8_t buffer[DNS_DATAGRAM_SIZE], option[LEASE_OPTION_SIZE];
    struct builder reply;
    ticket_start(ticket, &reply, buffer, sizeof buffer);
    reply.rcode = pending->result.rcode;
    if (pending->result.granted.size > 0)
        builder_edns(&reply, option, lease_option_write(&pending->result.granted, option));
    const size_t size = ticket_finish(ticket, &reply, sizeof buffer);
    if (size > 0)
        listener_reply(ticket->replier->listener, &ticket->client, buffer, size);
}

/* Refusals get SERVFAIL too, because they may depend on an update that is now undone. */
static void writes_fail_batch(struct writes *writes)
{
    for (size_t i = 0; i < writes->count; i++) {
        struct pending *pending = writes->batch[i];
        if (pending->settled)
            continue;
        history_forget(writes->history, &pending->ticket.mac);
        pending->result = (struct update_result){.rcode = DNS_RCODE_SERVFAIL};
    }
}

static void writes_run_batch(struct writes *writes, struct zone_mark *marks)
{
    const struct catalog *catalog = writes->catalog;
    const struct moment now = moment_now();
    writes_expire_due(writes, now.boot);
    for (size_t i = 0; i < catalog->zone_count; i++)
        marks[i] = zone_mark(catalog->zones[i]);
    for (size_t i = 0; i < writes->count; i++)
        pending_apply(writes, writes->batch[i], now.boot);
    char error[ERROR_SIZE];
    if (journal_write(writes->journal, catalog->zones, catalog->zone_count, now, error)) {
        writes_publish(writes);
        return;
    }
    log_error("answering updates with SERVFAIL: %s", error);
    for (size_t i = 0; i < catalog->zone_count; i++)
        zone_undo(catalog->zones[i], marks[i]);
    writes_fail_batch(writes);
}

static void writes_flush(struct writes *writes)
{
    if (writes->count == 0)
        return;
    struct zone_mark *marks = calloc(writes->catalog->zone_count + 1, sizeof *marks);
    if (marks != NULL)
        writes_run_batch(writes, marks);
    free(marks);
    for (size_t i = 0; i < writes->count; i++) {
        pending_reply(writes->batch[i]);
        free(writes->batch[i]);
    }
    writes->count = 0;
}

bool writes_submit(struct writes *writes, const struct ticket *ticket, const struct message *update)
{
    struct pending *pending = malloc(sizeof *pending + update->size);
    if (pending == NULL)
        return false;
    if (writes->count == MOST_IN_BATCH)
        writes_flush(writes);
    pending->ticket = *ticket;
    pending->result = (struct update_result){.rcode = DNS_RCODE_SERVFAIL};
    pending->settled = history_find(writes->history, &ticket->mac) != NULL;
    pending->size = update->size;
    memcpy(pending->data, update->data, update->size);
    if (writes->count == 0)
        events_schedule(writes->flush, 0);
    writes->batch[writes->count++] = pending;
    return true;
}

static void on_flush(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    writes_flush(context);
}

static void on_expiry(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    writes_expire_due(context, clock_now());
    writes_watch_leases(context);
}

struct writes *writes_new(struct event_base *base, struct journal *journal,
                          struct writes_events events)
{
    struct writes *writes = calloc(1, sizeof *writes);
    if (writes == NULL)
        return NULL;
    writes->journal = journal;
    writes->events = events;
    writes->next_expiry = CLOCK_NEVER;
    writes->history = history_new();
    writes->flush = evtimer_new(base, on_flush, writes);
    writes->expiry = evtimer_new(base, on_expiry, writes);
    if (writes->history != NULL && writes->flush != NULL && writes->expiry != NULL)
        return writes;
    writes_free(writes);
    return NULL;
}

void writes_free(struct writes *writes)
{
    if (writes == NULL)
        return;
    writes_flush(writes);
    events_release(writes->flush);
    events_release(writes->expiry);
    history_free(writes->history);
    free(writes);
}
