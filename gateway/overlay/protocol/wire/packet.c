#include "gateway/overlay/protocol/wire/packet.h"

#define FLAGS_AT 2
#define QUESTIONS_AT 4
#define ADDITIONALS_AT 10

static uint16_t header_field(const uint8_t *header, size_t at)
{
    return (uint16_t)(header[at] << 8 | header[at + 1]);
}

static void write_envelope(struct writer *writer, const struct envelope *envelope)
{
    const size_t start = writer->at;
    writer_u16(writer, 0);
    writer_u8(writer, PACKET_VERSION);
    writer_u8(writer, envelope->flags);
    writer_u64(writer, envelope->nonce);
    writer_u64(writer, envelope->token);
    writer_u16(writer, envelope->origin.port);
    writer_u8(writer, envelope->attempt);
    writer_u8(writer, envelope->hops);
    for (size_t i = 0; i < envelope->hops; i++)
        writer_u64(writer, envelope->path[i]);
    writer_patch_u16(writer, start, (uint16_t)(writer->at - start - 2));
}

size_t packet_write(uint8_t out[OVERLAY_DATAGRAM_SIZE], const struct packet_parts *parts,
                    const struct key *key)
{
    struct writer writer = writer_of(out, OVERLAY_DATAGRAM_SIZE);
    writer_bytes(&writer, parts->body, DNS_HEADER_SIZE);
    writer_patch_u16(&writer, 0, (uint16_t)parts->envelope->nonce);
    writer_patch_u16(&writer, FLAGS_AT, header_field(parts->body, FLAGS_AT) | PACKET_FLAG_NF);
    if (header_field(parts->body, QUESTIONS_AT) > 0)
        entity_write_address(&writer, &parts->envelope->origin.address);
    writer_bytes(&writer, parts->body + DNS_HEADER_SIZE, parts->body_size - DNS_HEADER_SIZE);
    entity_write_server(&writer, parts->sender, parts->details);
    entity_end_list(&writer);
    writer_bytes(&writer, parts->others, parts->others_size);
    entity_end_list(&writer);
    write_envelope(&writer, parts->envelope);
    return writer.failed ? 0 : tsig_sign(out, writer.at, writer.size, key, NULL, 0, NULL);
}

/* Steps over a name without following a pointer: message_parse() checks it afterwards. */
static void skip_name(struct reader *reader)
{
    uint8_t length = reader_u8(reader);
    for (; length > 0 && length <= NAME_LABEL_SIZE; length = reader_u8(reader))
        reader_take(reader, length);
    if (length > 0)
        reader_u8(reader);
}

static void skip_record(struct reader *reader)
{
    skip_name(reader);
    reader_take(reader, 8); /* type, class, TTL */
    reader_take(reader, reader_u16(reader));
}

/* Copies out the plain DNS message: without LocalNSIP, and with TSIG no longer counted. */
static bool read_body(struct packet *packet, struct reader *reader)
{
    reader_take(reader, QUESTIONS_AT);
    const uint16_t questions = reader_u16(reader);
    uint32_t records = reader_u16(reader);
    records += reader_u16(reader);
    const uint16_t additionals = reader_u16(reader);
    if (additionals == 0)
        return false;

    packet->envelope.origin = (struct endpoint){0};
    if (questions > 0)
        packet->envelope.origin.address = entity_read_address(reader);
    const size_t start = reader->at;
    if (questions > 0) {
        skip_name(reader);
        reader_take(reader, 4); /* type, class */
    }
    for (records += additionals - 1U; records > 0 && !reader->failed; records--)
        skip_record(reader);
    if (reader->failed)
        return false;

    struct writer body = writer_of(packet->body_bytes, sizeof packet->body_bytes);
    writer_bytes(&body, reader->data, ADDITIONALS_AT);
    writer_u16(&body, (uint16_t)(additionals - 1));
    writer_bytes(&body, reader->data + start, reader->at - start);
    return !body.failed && message_parse(&packet->body, body.data, body.at) &&
           !packet->body.edns.present && packet->body.tsig_at == 0;
}

/* Bytes after the path are skipped, so that the envelope can grow within a version. */
static bool read_envelope(struct envelope *envelope, struct reader *outer)
{
    struct reader reader = reader_slice(outer, reader_u16(outer));
    const uint8_t version = reader_u8(&reader);
    envelope->flags = reader_u8(&reader);
    envelope->nonce = reader_u64(&reader);
    envelope->token = reader_u64(&reader);
    envelope->origin.port = reader_u16(&reader);
    envelope->attempt = reader_u8(&reader);
    envelope->hops = reader_u8(&reader);
    if (version != PACKET_VERSION || envelope->hops > OVERLAY_MOST_HOPS)
        return false;
    for (size_t i = 0; i < envelope->hops; i++)
        envelope->path[i] = reader_u64(&reader);
    return !reader.failed;
}

static bool classify(struct packet *packet)
{
    const struct message *body = &packet->body;
    const bool response = (body->flags & DNS_FLAG_QR) != 0;
    if ((body->flags & PACKET_FLAG_NF) == 0)
        return false;
    switch (body->opcode) {
    case DNS_OPCODE_JOIN:
        packet->kind = response ? PACKET_CONFIRMATION : PACKET_JOIN;
        return !body->has_question;
    case PACKET_OPCODE_STATUS:
        packet->kind = PACKET_RECEIPT;
        return response && !body->has_question;
    case DNS_OPCODE_QUERY:
    case DNS_OPCODE_FORCE:
    case DNS_OPCODE_SETAAL:
        packet->kind = response ? PACKET_ANSWER : PACKET_QUERY;
        return body->question.class == DNS_CLASS_IN && body->question.name[0] != 0 &&
               entity_endpoint_valid(&packet->envelope.origin);
    default:
        return false;
    }
}

bool packet_parse(struct packet *packet, const uint8_t *data, size_t size)
{
    struct reader reader = reader_of(data, size);
    if (size > OVERLAY_DATAGRAM_SIZE || !read_body(packet, &reader))
        return false;
    struct reader sender = entity_take_list(&reader);
    packet->others = entity_take_list(&reader);
    if (!entity_read_server(&sender, &packet->sender) || reader_left(&sender) != 0 ||
        !read_envelope(&packet->envelope, &reader))
        return false;

    packet->datagram = reader;
    name_take(&reader);
    const uint16_t type = reader_u16(&reader);
    reader_take(&reader, 6); /* class, TTL */
    reader_take(&reader, reader_u16(&reader));
    return !reader.failed && reader_left(&reader) == 0 && type == DNS_TYPE_TSIG && classify(packet);
}

const struct key *packet_verify(const struct packet *packet, const struct keyring *keyring)
{
    struct tsig_check check;
    const struct reader *datagram = &packet->datagram;
    const enum tsig_status status = tsig_verify_at(datagram->data, datagram->size, datagram->at,
                                                   keyring, NULL, TSIG_ANY_TIME, &check);
    return status == TSIG_OK ? check.key : NULL;
}
