#include "responder/mesh/query/reply.h"

#define BODY_SIZE (32 + NAME_SIZE)

void asker_from_query(struct asker *asker, const struct packet *packet, uint64_t query_id)
{
    const struct message *message = &packet->message;
    *asker = (struct asker){.path = packet->path,
                            .query_id = query_id,
                            .id = message->id,
                            .flags = message->flags & DNS_FLAG_RD,
                            .most_size = (uint16_t)message_reply_size(message),
                            .edns = message->edns.present,
                            .ours = packet->option.kind != 0,
                            .local = packet->local};
    if (packet->signature.key != NULL) {
        asker->key = key_tag(packet->signature.key);
        asker->mac = packet->signature.mac;
    }
}

static void add_record(struct buffer *records, struct record record)
{
    record.name = NAME_ROOT;
    record.ttl = record.ttl > INT32_MAX ? 0 : MIN_OF(record.ttl, (uint32_t)PROFILE_MOST_TTL);
    record_list_add(records, &record);
}

static void read_records(const struct context *context, const struct packet *packet,
                         struct buffer *out)
{
    const struct question *question = &packet->message.question;
    struct record_cursor cursor;
    for (record_cursor_start(&cursor, &packet->message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        if (record_answers(record->type, question->type) && record->class == DNS_CLASS_IN &&
            name_equal(record->name, question->name) &&
            record_is_safe(record, context->settings->domain, !packet->path.routed))
            add_record(out, *record);
    }
}

void reply_take_records(const struct context *context, const struct message *message, uint16_t type,
                        struct buffer *records)
{
    struct record_cursor cursor;
    for (record_cursor_start(&cursor, message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        if (cursor.section == DNS_ANSWER && record->class == DNS_CLASS_IN &&
            (record->type == type || type == DNS_TYPE_ANY) &&
            record_is_safe(record, context->settings->domain, false))
            add_record(records, *record);
    }
}

bool reply_read(struct context *context, const struct packet *packet, struct reply *reply,
                struct buffer *records)
{
    *reply = (struct reply){.rcode = packet->message.rcode,
                            .truncated = (packet->message.flags & DNS_FLAG_TC) != 0,
                            .owner = packet->source,
                            .precedence = PRECEDENCE_HELD,
                            .age = INT32_MAX,
                            .ifindex = packet->path.to.ifindex};
    struct reader body = packet->option.body;
    if (packet->option.kind != 0) {
        reader_u64(&body); /* the query's ID */
        reply->owner = reader_u64(&body);
        reply->version = reader_u32(&body);
        reply->flags = reader_u8(&body);
        reply->precedence = reader_u8(&body);
        reply->age = reader_u64(&body) & UINT64_MAX >> 8;
        name_copy(reply->name, name_take(&body));
    }
    reply->primaries = primary_counts_read(&body);
    read_records(context, packet, records);
    reply->records = buffer_reader(records);
    return context_read_ok(context, &body) && !records->failed;
}

/* A stock client cannot tell secondary addresses apart, so it gets them only for want of others. */
static bool suits_stock_client(const struct reply *reply, struct primary_counts *left,
                               const struct address *address)
{
    return primary_counts_take(left, address) ||
           (address->size == 16 ? reply->primaries.ipv6 : reply->primaries.ipv4) == 0;
}

static void write_records(struct builder *builder, const uint8_t *name, uint16_t type,
                          const struct reply *reply, bool first_hop, bool stock)
{
    struct primary_counts left = reply->primaries;
    for (enum dns_section section = DNS_ANSWER; section <= DNS_ADDITIONAL; section++) {
        struct reader records = reply->records;
        for (struct record record; record_list_next(&records, &record);) {
            const struct address address = address_from_bytes(record.rdata, record.size);
            const bool asked = record.type == type || type == DNS_TYPE_ANY;
            if (section != (asked ? DNS_ANSWER : DNS_ADDITIONAL))
                continue;
            if (dns_type_is_address(record.type) &&
                ((!first_hop && !address_is_routable(&address)) ||
                 (stock && !suits_stock_client(reply, &left, &address))))
                continue;
            record.name = name;
            if (!builder_record(builder, section, &record) && asked)
                builder->flags |= DNS_FLAG_TC;
        }
    }
}

void reply_send(struct sender *sender, uint8_t kind, const struct asker *asker, const uint8_t *name,
                uint16_t type, const struct reply *reply, bool first_hop, unsigned copies)
{
    struct context *context = sender->context;
    const bool bound = context->keyring != NULL && kind == OPTION_ANSWER;
    const struct key *key = bound ? keyring_find_tag(context->keyring, asker->key) : NULL;
    if (bound && key == NULL)
        return;
    struct frame frame;
    frame_start(&frame, context, key, asker->most_size, asker->id,
                DNS_FLAG_QR | DNS_FLAG_AA | (reply->truncated ? DNS_FLAG_TC : 0) | asker->flags);
    frame.builder.rcode = reply->rcode;
    builder_question(&frame.builder, name, type);
    if (asker->ours) {
        uint8_t bytes[BODY_SIZE];
        struct writer body = writer_of(bytes, sizeof bytes);
        writer_u64(&body, asker->query_id);
        writer_u64(&body, reply->owner);
        writer_u32(&body, reply->version);
        writer_u8(&body, reply->flags);
        writer_u8(&body, reply->precedence);
        writer_u64(&body, reply->age);
        name_write(&body, reply->name);
        if (reply->name[0] != 0 && reply->primaries.ipv6 != UINT8_MAX) {
            writer_u8(&body, reply->primaries.ipv6);
            writer_u8(&body, reply->primaries.ipv4);
        }
        frame_option(&frame, kind, false, &body);
    } else if (asker->edns) {
        builder_edns(&frame.builder, NULL, 0);
    }
    write_records(&frame.builder, name, type, reply, first_hop, !asker->ours);
    frame_seal(&frame, bound ? &asker->mac : NULL, NULL);
    /* Each answers one query, which was paced. Copies help against loss, but not in a queue. */
    frame.paced = false;
    if (congestion_is_slow(&interfaces_link_of(sender->interfaces, &asker->path)->congestion,
                           context->now))
        copies = 1;
    while (copies-- > 0)
        sender_send_frame(sender, &frame, &asker->path);
}
