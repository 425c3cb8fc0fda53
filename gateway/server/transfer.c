#include "gateway/server/transfer.h"

#include <stdlib.h>

#include "common/system/events.h"
#include "common/system/log.h"

#define MOST_TRANSFERS 64
/* Name compression reaches no further into a message. */
#define MESSAGE_GOAL 16384
#define NAMES_PER_TURN 1024
/* A transfer pauses while its client has this much still to read. */
#define PAUSE_BYTES (256 << 10)
#define PAUSE_MS 5

struct transfer {
    struct transfers *transfers;
    struct transfer *next;
    struct ticket ticket;
    struct event *timer;
    struct zone_walk walk;
    uint64_t last_sequence; /* nodes with a later one have changed since the start */
    struct record soa;
    struct tsig_mac mac;
    struct builder message;
    size_t messages;
    size_t records;
    bool failed;
    uint8_t soa_data[RDATA_EXPANDED_SIZE];
    uint8_t buffer[DNS_STREAM_SIZE];
};

static bool transfer_allowed(const struct zone_settings *zone, const struct ticket *ticket)
{
    const struct key *key = ticket_key(ticket);
    for (size_t i = 0; key != NULL && i < zone->transfer_key_count; i++) {
        if (name_equal(zone->transfer_keys[i], key_name(key)))
            return true;
    }
    for (size_t i = 0; i < zone->secondary_count; i++) {
        const struct secondary *secondary = &zone->secondaries[i];
        if (secondary->key[0] != 0
                ? key != NULL && name_equal(secondary->key, key_name(key))
                : address_equal(&secondary->address.address, &ticket->client.peer.address))
            return true;
    }
    return false;
}

static void transfer_start_message(struct transfer *transfer)
{
    ticket_start(&transfer->ticket, &transfer->message, transfer->buffer, sizeof transfer->buffer);
    transfer->message.flags |= DNS_FLAG_AA;
}

/* Returns the size, or 0 if a reload has removed the key. */
static size_t transfer_sign(struct transfer *transfer, size_t size)
{
    const struct ticket *ticket = &transfer->ticket;
    const struct key *key = ticket_key(ticket);
    if (key == NULL)
        return ticket->is_signed ? 0 : size;
    if (transfer->messages == 0)
        return tsig_sign(transfer->buffer, size, sizeof transfer->buffer, key, &ticket->mac,
                         time(NULL), &transfer->mac);
    return tsig_sign_next(transfer->buffer, size, sizeof transfer->buffer, key, time(NULL),
                          &transfer->mac);
}

static void transfer_flush(struct transfer *transfer)
{
    const struct ticket *ticket = &transfer->ticket;
    const size_t size = transfer_sign(transfer, builder_finish(&transfer->message));
    transfer->failed =
        transfer->failed || size == 0 ||
        !listener_reply_part(ticket->replier->listener, &ticket->client, transfer->buffer, size);
    transfer->messages++;
    transfer_start_message(transfer);
}

static void transfer_add(struct transfer *transfer, const struct record *record)
{
    struct builder *message = &transfer->message;
    if (message->counts[DNS_ANSWER] > 0 && message->writer.at + record->size > MESSAGE_GOAL)
        transfer_flush(transfer);
    transfer->failed |= !builder_record(message, DNS_ANSWER, record);
    transfer->records++;
}

static void transfer_add_node(struct transfer *transfer, const struct node *node, int64_t now)
{
    const struct entries *entries = node->records.served;
    struct record record = {0};
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
        const uint32_t ttl =
            entry->type == record.type ? record.ttl : entries_ttl(entries, entry->type, now);
        record = entry_record(entry, node->name);
        record.ttl = ttl;
        if (record.type != DNS_TYPE_SOA)
            transfer_add(transfer, &record);
    }
}

static void send_before_edit(void *context, const struct node *node, bool visited)
{
    struct transfer *transfer = context;
    if (!visited && node->sequence <= transfer->last_sequence)
        transfer_add_node(transfer, node, clock_now());
}

static void transfer_free(struct transfer *transfer)
{
    struct transfer **place = &transfer->transfers->first;
    while (*place != transfer)
        place = &(*place)->next;
    *place = transfer->next;
    transfer->transfers->count--;
    zone_walk_stop(&transfer->walk);
    event_free(transfer->timer);
    free(transfer);
}

/* The last message holds the closing SOA, or SERVFAIL. */
static void transfer_finish(struct transfer *transfer)
{
    const struct ticket *ticket = &transfer->ticket;
    char name[NAME_TEXT_SIZE], peer[ENDPOINT_TEXT_SIZE];
    transfer_add(transfer, &transfer->soa);
    if (transfer->failed) {
        transfer_start_message(transfer);
        transfer->message.rcode = DNS_RCODE_SERVFAIL;
    }
    const size_t size = transfer_sign(transfer, builder_finish(&transfer->message));
    const bool sent = size > 0 && listener_reply(ticket->replier->listener, &ticket->client,
                                                 transfer->buffer, size);
    name_to_text(transfer->soa.name, name);
    endpoint_to_text(&ticket->client.peer, peer);
    if (sent && !transfer->failed)
        log_debug("transferred %s to %s: %zu records", name, peer, transfer->records - 1);
    else
        log_warning("the transfer of %s to %s was broken off", name, peer);
    transfer_free(transfer);
}

static void transfer_continue(struct transfer *transfer)
{
    const struct ticket *ticket = &transfer->ticket;
    if (listener_backlog(ticket->replier->listener, &ticket->client) >= PAUSE_BYTES) {
        events_schedule(transfer->timer, PAUSE_MS);
        return;
    }
    const int64_t now = clock_now();
    const size_t messages = transfer->messages;
    for (unsigned i = 0; i < NAMES_PER_TURN && transfer->messages == messages; i++) {
        const struct node *node = zone_walk_next(&transfer->walk);
        if (transfer->failed || node == NULL || node->sequence > transfer->last_sequence) {
            transfer_finish(transfer);
            return;
        }
        transfer_add_node(transfer, node, now);
    }
    events_schedule(transfer->timer, 0);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    transfer_continue(context);
}

static bool transfer_start(struct transfers *transfers, const struct ticket *ticket,
                           struct zone *zone)
{
    struct transfer *transfer =
        transfers->count < MOST_TRANSFERS ? calloc(1, sizeof *transfer) : NULL;
    if (transfer == NULL ||
        (transfer->timer = evtimer_new(transfers->base, on_timer, transfer)) == NULL) {
        free(transfer);
        return false;
    }
    transfer->transfers = transfers;
    transfer->next = transfers->first;
    transfers->first = transfer;
    transfers->count++;
    transfer->ticket = *ticket;
    transfer->last_sequence = zone->sequence;
    transfer->soa = zone_soa(zone, transfer->soa_data);
    transfer->walk = (struct zone_walk){.before_edit = send_before_edit, .context = transfer};
    zone_walk_start(&transfer->walk, zone);
    transfer_start_message(transfer);
    transfer_add(transfer, &transfer->soa);
    transfer_continue(transfer);
    return true;
}

void transfers_stop(struct transfers *transfers)
{
    for (struct transfer *transfer = transfers->first, *next; transfer != NULL; transfer = next) {
        next = transfer->next;
        transfer_free(transfer);
    }
}

/* RFC 1995, section 2: its serial is the same as ours, or newer. */
static bool client_is_current(const struct message *request, const struct zone *zone)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, request);
    if (!record_cursor_next(&cursor) || cursor.record.type != DNS_TYPE_SOA ||
        !record_is_sound(&cursor.record))
        return false;
    const uint32_t serial = soa_serial(&cursor.record);
    return serial == zone->serial || serial_after(serial, zone->serial);
}

/* A lone SOA tells the client that it is up to date, or else that it must use TCP. */
static size_t reply_with_soa(const struct ticket *ticket, const struct zone *zone, uint8_t *buffer,
                             size_t capacity)
{
    uint8_t rdata[RDATA_EXPANDED_SIZE];
    const struct record soa = zone_soa(zone, rdata);
    struct builder reply;
    ticket_start(ticket, &reply, buffer, capacity);
    reply.flags |= DNS_FLAG_AA;
    if (!builder_record(&reply, DNS_ANSWER, &soa))
        reply.flags |= DNS_FLAG_TC;
    return ticket_finish(ticket, &reply, capacity);
}

size_t transfers_serve(struct transfers *transfers, const struct catalog *catalog,
                       const struct ticket *ticket, const struct message *request, uint8_t *buffer,
                       size_t capacity)
{
    char name[NAME_TEXT_SIZE], peer[ENDPOINT_TEXT_SIZE];
    const struct domain *domain = catalog_find_zone(catalog, request->question.name);
    const bool datagram = ticket->client.transport == LISTENER_UDP;
    name_to_text(request->question.name, name);
    endpoint_to_text(&ticket->client.peer, peer);
    if (domain == NULL)
        return ticket_rcode(ticket, DNS_RCODE_NOTAUTH, buffer, capacity);
    if (!transfer_allowed(domain->settings, ticket)) {
        log_warning("refused to transfer %s to %s, which is none of its secondaries", name, peer);
        return ticket_rcode(ticket, DNS_RCODE_REFUSED, buffer, capacity);
    }
    if (request->question.type == DNS_TYPE_IXFR &&
        (datagram || client_is_current(request, domain->zone)))
        return reply_with_soa(ticket, domain->zone, buffer, capacity);
    if (datagram)
        return ticket_rcode(ticket, DNS_RCODE_NOTIMP, buffer, capacity);
    if (transfer_start(transfers, ticket, domain->zone))
        return 0;
    log_warning("cannot transfer %s to %s: too many transfers are running", name, peer);
    return ticket_rcode(ticket, DNS_RCODE_SERVFAIL, buffer, capacity);
}
