#include "responder/mesh/query/forwarding.h"

#define LIFETIME_MS 4000

/* The lowest bit of a ticket tells the question for A from that for AAAA. */
struct forwarded_query {
    struct queue_entry entry;
    uint64_t query_id;
    uint16_t type;
    uint16_t rcode;
    uint8_t pending;
    struct buffer records;
    uint8_t name[];
};

static void discard(struct forwarding *forwarding, struct forwarded_query *forwarded)
{
    buffer_free(&forwarded->records);
    queue_remove(&forwarding->all, &forwarded->entry);
}

void forwarding_purge(struct forwarding *forwarding, int64_t now)
{
    for (struct forwarded_query *forwarded;
         (forwarded = queue_expired(&forwarding->all, now)) != NULL;)
        discard(forwarding, forwarded);
}

void forwarding_start(struct forwarding *forwarding, const struct pending_query *entry)
{
    struct address address;
    if (forwarding->context->settings->gateway.address.size == 0 ||
        (entry->query.flags & OPTION_QUERY_PROBE) != 0 ||
        (!name_is_foreign(forwarding->context->settings, entry->name) &&
         !address_from_reverse(&address, entry->name)) ||
        index_first(forwarding->index, entry->name) != NULL)
        return;
    const uint64_t key = random_next(&forwarding->context->random) >> 1;
    struct forwarded_query *forwarded = NULL;
    if (forwarding->all.table.count < MESH_MOST_LOOKUPS)
        forwarded = queue_add(&forwarding->all, sizeof *forwarded + name_size(entry->name), key,
                              forwarding->context->now + LIFETIME_MS);
    if (forwarded == NULL) {
        context_over_limit(forwarding->context, "questions to the gateway");
        return;
    }
    const bool both = dns_type_is_address(entry->type);
    const bool force = (entry->query.flags & OPTION_QUERY_FORCE) != 0;
    forwarded->query_id = entry->query.id;
    forwarded->type = entry->type;
    forwarded->rcode = DNS_RCODE_SERVFAIL;
    forwarded->pending = both ? 2 : 1;
    name_copy(forwarded->name, entry->name);
    const struct mesh_host *host = &forwarding->context->host;
    host->forward(host->context, key << 1, entry->name, query_type(entry->type), force);
    if (both)
        host->forward(host->context, key << 1 | 1, entry->name, DNS_TYPE_A, force);
}

void forwarding_finish(struct forwarding *forwarding, uint64_t ticket,
                       const struct message *message)
{
    struct forwarded_query *forwarded = hashmap_find(&forwarding->all.table, ticket >> 1);
    if (forwarded == NULL)
        return;
    if (message != NULL && message->rcode == DNS_RCODE_NOERROR) {
        forwarded->rcode = DNS_RCODE_NOERROR;
        reply_take_records(forwarding->context, message, message->question.type,
                           &forwarded->records);
    } else if (message != NULL && message->rcode == DNS_RCODE_NXDOMAIN &&
               forwarded->rcode != DNS_RCODE_NOERROR) {
        forwarded->rcode = DNS_RCODE_NXDOMAIN;
    }
    if (--forwarded->pending > 0)
        return;

    /* An address that the gateway does not know may still be that of a node in our own mesh. */
    const bool definite = forwarded->rcode == DNS_RCODE_NOERROR ||
                          name_is_foreign(forwarding->context->settings, forwarded->name);
    struct pending_query *entry =
        pending_find(forwarding->pending, forwarded->query_id, forwarded->name, forwarded->type);
    if (entry != NULL && definite) {
        const struct reply reply = {.rcode = forwarded->rcode,
                                    .owner = forwarding->context->id,
                                    .version = forwarding->zone->version,
                                    .flags = REPLY_SHARED,
                                    .precedence = PRECEDENCE_HELD,
                                    .records = buffer_reader(&forwarded->records)};
        answers_deliver(forwarding->answers, entry, &reply, NULL);
    }
    discard(forwarding, forwarded);
}
