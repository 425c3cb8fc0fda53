#include "gateway/server/transfer.h"

#include "common/system/log.h"

/* Name compression reaches no further into a message. */
#define MESSAGE_GOAL 16384

struct transfer {
    const struct ticket *ticket;
    const struct key *key;
    struct tsig_mac mac;
    struct builder message;
    uint8_t *buffer;
    size_t capacity;
    size_t messages;
    size_t records;
    bool failed;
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
    ticket_start(transfer->ticket, &transfer->message, transfer->buffer, transfer->capacity);
    transfer->message.flags |= DNS_FLAG_AA;
}

static void transfer_flush(struct transfer *transfer)
{
    const struct ticket *ticket = transfer->ticket;
    size_t size = builder_finish(&transfer->message);
    if (transfer->key != NULL && transfer->messages == 0)
        size = tsig_sign(transfer->buffer, size, transfer->capacity, transfer->key, &ticket->mac,
                         time(NULL), &transfer->mac);
    else if (transfer->key != NULL)
        size = tsig_sign_next(transfer->buffer, size, transfer->capacity, transfer->key, time(NULL),
                              &transfer->mac);
    transfer->failed |= size == 0 || !listener_reply(ticket->server->listener, &ticket->client,
                                                     transfer->buffer, size);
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

/* All in one go, so that no update can come between two messages. */
static void transfer_zone(struct transfer *transfer, const struct zone *zone)
{
    const int64_t now = clock_now();
    uint8_t rdata[RDATA_EXPANDED_SIZE];
    const struct record soa = zone_soa(zone, rdata);
    transfer_start_message(transfer);
    transfer_add(transfer, &soa);
    for (const struct node *node = NULL;
         !transfer->failed && (node = zone_next(zone, node)) != NULL;) {
        struct record record = {0};
        for (const struct entry *entry = NULL;
             (entry = entries_next(node->entries, entry)) != NULL;) {
            const uint32_t ttl = entry->type == record.type
                                     ? record.ttl
                                     : entries_ttl(node->entries, entry->type, now);
            record = entry_record(entry, node->name);
            record.ttl = ttl;
            if (record.type != DNS_TYPE_SOA)
                transfer_add(transfer, &record);
        }
    }
    if (transfer->failed)
        return;
    transfer_add(transfer, &soa);
    transfer_flush(transfer);
}

static bool client_is_current(const struct message *request, const struct zone *zone)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, request);
    return record_cursor_next(&cursor) && cursor.record.type == DNS_TYPE_SOA &&
           record_is_sound(&cursor.record) && soa_serial(&cursor.record) == zone->serial;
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

size_t transfer_serve(const struct ticket *ticket, const struct message *request, uint8_t *buffer,
                      size_t capacity)
{
    char name[NAME_TEXT_SIZE], peer[ENDPOINT_TEXT_SIZE];
    const struct domain *domain =
        catalog_find_zone(ticket->server->catalog, request->question.name);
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

    struct transfer transfer = {
        .ticket = ticket, .key = ticket_key(ticket), .buffer = buffer, .capacity = capacity};
    transfer_zone(&transfer, domain->zone);
    if (transfer.failed)
        return ticket_rcode(ticket, DNS_RCODE_SERVFAIL, buffer, capacity);
    log_debug("transferred %s to %s: %zu records", name, peer, transfer.records - 1);
    return 0;
}
