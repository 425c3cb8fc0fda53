#include "responder/mesh/node.h"

#define BODY_SIZE (30 + NAME_SIZE)

void asker_from_query(struct asker *asker, const struct packet *packet, uint64_t query_id)
{
    const struct message *message = &packet->message;
    *asker = (struct asker){.way = packet->way,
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
    packed_add(records, &record);
}

/* No node may lead us to a name outside the mesh, or to an address that is not its to give. */
static bool is_acceptable(const struct mesh *mesh, const struct record *record, bool link_local_too)
{
    struct srv service = {.target = record->rdata};
    if (dns_type_is_address(record->type)) {
        const struct address address = address_from_bytes(record->rdata, record->size);
        return address_is_routable(&address) || (link_local_too && address_is_link_local(&address));
    }
    if (record->type == DNS_TYPE_SRV && !srv_decode(&service, record->rdata, record->size))
        return false;
    if (record->type == DNS_TYPE_SRV || record->type == DNS_TYPE_PTR)
        return settings_in_mesh(mesh->settings, service.target) && name_is_host(service.target);
    return rdata_layout(record->type).names == 0;
}

static void read_records(const struct mesh *mesh, const struct packet *packet, struct buffer *out)
{
    const struct question *question = &packet->message.question;
    struct record_cursor cursor;
    for (record_cursor_start(&cursor, &packet->message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        const bool asked =
            question->type == DNS_TYPE_ANY || record->type == question->type ||
            (dns_type_is_address(record->type) && dns_type_is_address(question->type));
        if (asked && record->class == DNS_CLASS_IN && name_equal(record->name, question->name) &&
            is_acceptable(mesh, record, !packet->way.routed))
            add_record(out, *record);
    }
}

void reply_take_records(const struct mesh *mesh, const struct message *message, uint16_t type,
                        struct buffer *records)
{
    struct record_cursor cursor;
    for (record_cursor_start(&cursor, message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        if (cursor.section == DNS_ANSWER && record->class == DNS_CLASS_IN &&
            (record->type == type || type == DNS_TYPE_ANY) && is_acceptable(mesh, record, false))
            add_record(records, *record);
    }
}

bool reply_read(struct mesh *mesh, const struct packet *packet, struct reply *reply,
                uint64_t *query_id, struct buffer *records)
{
    *reply = (struct reply){.rcode = packet->message.rcode,
                            .owner = packet->source,
                            .standing = STANDING_HELD,
                            .age = INT32_MAX,
                            .ifindex = packet->way.to.ifindex};
    *query_id = 0;
    struct reader body = packet->option.body;
    if (packet->option.kind != 0) {
        *query_id = reader_u64(&body);
        reply->owner = reader_u64(&body);
        reply->version = reader_u32(&body);
        reply->flags = reader_u8(&body);
        reply->standing = reader_u8(&body);
        reply->age = reader_u64(&body) & UINT64_MAX >> 8;
        name_copy(reply->name, name_take(&body));
    }
    read_records(mesh, packet, records);
    reply->records = buffer_reader(records);
    return receive_whole(mesh, &body) && !records->failed;
}

static void write_records(struct builder *builder, const uint8_t *name, uint16_t type,
                          const struct reply *reply, bool first_hop)
{
    for (enum dns_section section = DNS_ANSWER; section <= DNS_ADDITIONAL; section++) {
        struct reader records = reply->records;
        for (struct record record; packed_next(&records, &record);) {
            const struct address address = address_from_bytes(record.rdata, record.size);
            const bool asked = record.type == type || type == DNS_TYPE_ANY;
            if (section != (asked ? DNS_ANSWER : DNS_ADDITIONAL) ||
                (!first_hop && dns_type_is_address(record.type) && !address_is_routable(&address)))
                continue;
            record.name = name;
            if (!builder_record(builder, section, &record) && asked)
                builder->flags |= DNS_FLAG_TC;
        }
    }
}

void reply_send(struct mesh *mesh, uint8_t kind, const struct asker *asker, const uint8_t *name,
                uint16_t type, const struct reply *reply, bool first_hop, unsigned copies)
{
    const bool bound = mesh->keyring != NULL && kind == OPTION_ANSWER;
    const struct key *key = bound ? keyring_find_tag(mesh->keyring, asker->key) : NULL;
    if (bound && key == NULL)
        return;
    struct frame frame;
    frame_start(mesh, &frame, key, asker->most_size, asker->id,
                DNS_FLAG_QR | DNS_FLAG_AA | asker->flags);
    frame.builder.rcode = reply->rcode;
    builder_question(&frame.builder, name, type);
    if (asker->ours) {
        uint8_t bytes[BODY_SIZE];
        struct writer body = writer_of(bytes, sizeof bytes);
        writer_u64(&body, asker->query_id);
        writer_u64(&body, reply->owner);
        writer_u32(&body, reply->version);
        writer_u8(&body, reply->flags);
        writer_u8(&body, reply->standing);
        writer_u64(&body, reply->age);
        name_write(&body, reply->name);
        frame_option(mesh, &frame, kind, false, &body);
    } else if (asker->edns) {
        builder_edns(&frame.builder, NULL, 0);
    }
    write_records(&frame.builder, name, type, reply, first_hop);
    frame_seal(mesh, &frame, bound ? &asker->mac : NULL, NULL);
    while (copies-- > 0)
        frame_send(mesh, &frame, &asker->way);
}
