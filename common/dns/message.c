#include "common/dns/message.h"

#include "common/macros.h"

#define FLAG_MASK 0x87f0

static uint32_t record_total(const struct message *message)
{
    return (uint32_t)message->counts[DNS_ANSWER] + message->counts[DNS_AUTHORITY] +
           message->counts[DNS_ADDITIONAL];
}

/* Checks the data that starts at `start` and ends at the cursor, and expands its names. */
static bool cursor_expand(struct record_cursor *cursor, size_t start)
{
    struct record *record = &cursor->record;
    if (record->size == 0 && (record->class == DNS_CLASS_ANY || record->class == DNS_CLASS_NONE))
        return true;
    if (dns_type_is_address(record->type) && record->class == DNS_CLASS_IN)
        return record->size == (record->type == DNS_TYPE_A ? 4 : 16);
    const struct rdata_layout layout = rdata_layout(record->type);
    /* SRV is defined for class IN alone; NONE stands for that in an UPDATE. */
    const bool foreign = record->class != DNS_CLASS_IN && record->class != DNS_CLASS_NONE;
    if (layout.names == 0 || (record->type == DNS_TYPE_SRV && foreign))
        return true;

    struct reader in = {.data = cursor->reader.data, .size = cursor->reader.at, .at = start};
    struct writer out = writer_of(cursor->expanded, sizeof cursor->expanded);
    const uint8_t *before = reader_take(&in, layout.before);
    if (before == NULL)
        return false;
    writer_bytes(&out, before, layout.before);
    for (unsigned i = 0; i < layout.names; i++) {
        uint8_t name[NAME_SIZE];
        name_read(&in, name);
        name_write(&out, name);
    }
    const uint8_t *after = reader_take(&in, layout.after);
    if (after == NULL || reader_left(&in) != 0)
        return false;
    writer_bytes(&out, after, layout.after);
    record->rdata = cursor->expanded;
    record->size = (uint16_t)out.at;
    return true;
}

static bool cursor_step(struct record_cursor *cursor)
{
    const uint16_t *counts = cursor->message->counts;
    struct record *record = &cursor->record;
    struct reader *reader = &cursor->reader;
    if (cursor->index < counts[DNS_ANSWER])
        cursor->section = DNS_ANSWER;
    else if (cursor->index - counts[DNS_ANSWER] < counts[DNS_AUTHORITY])
        cursor->section = DNS_AUTHORITY;
    else
        cursor->section = DNS_ADDITIONAL;
    cursor->index++;

    name_read(reader, cursor->name);
    record->name = cursor->name;
    record->type = reader_u16(reader);
    record->class = reader_u16(reader);
    record->ttl = reader_u32(reader);
    record->size = reader_u16(reader);
    const size_t start = reader->at;
    record->rdata = reader_take(reader, record->size);
    return !reader->failed && cursor_expand(cursor, start);
}

void record_cursor_start(struct record_cursor *cursor, const struct message *message)
{
    cursor->message = message;
    cursor->reader = reader_of(message->data, message->size);
    cursor->reader.at = message->records_at;
    cursor->index = 0;
}

bool record_cursor_next(struct record_cursor *cursor)
{
    while (cursor->index < record_total(cursor->message) && cursor_step(cursor)) {
        if (cursor->record.type != DNS_TYPE_OPT && cursor->record.type != DNS_TYPE_TSIG)
            return true;
    }
    return false;
}

static bool parse_opt(struct message *message, const struct record_cursor *cursor)
{
    const struct record *record = &cursor->record;
    if (message->edns.present || cursor->section != DNS_ADDITIONAL || record->name[0] != 0)
        return false;
    struct reader options = reader_of(record->rdata, record->size);
    while (reader_left(&options) > 0) {
        reader_u16(&options);
        reader_take(&options, reader_u16(&options));
    }
    if (options.failed)
        return false;
    message->edns.present = true;
    message->edns.udp_size = record->class;
    message->edns.version = (uint8_t)(record->ttl >> 16);
    message->edns.dnssec_ok = (record->ttl & DNS_EDNS_FLAG_DO) != 0;
    message->edns.options = reader_of(record->rdata, record->size);
    message->rcode |= (uint16_t)(record->ttl >> 24 << 4);
    return true;
}

static bool parse_records(struct message *message)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, message);
    while (cursor.index < record_total(message)) {
        const size_t start = cursor.reader.at;
        if (message->tsig_at != 0 || !cursor_step(&cursor))
            return false;
        if (cursor.record.type == DNS_TYPE_OPT && !parse_opt(message, &cursor))
            return false;
        if (cursor.record.type == DNS_TYPE_TSIG) {
            if (cursor.section != DNS_ADDITIONAL)
                return false;
            message->tsig_at = start;
        }
    }
    return reader_left(&cursor.reader) == 0;
}

bool message_parse(struct message *message, const uint8_t *data, size_t size)
{
    struct reader reader = reader_of(data, size);
    *message = (struct message){.data = data, .size = size};
    message->id = reader_u16(&reader);
    const uint16_t bits = reader_u16(&reader);
    message->flags = bits & FLAG_MASK;
    message->opcode = (uint8_t)(bits >> 11 & 15);
    message->rcode = bits & 15;
    const uint16_t questions = reader_u16(&reader);
    for (size_t i = 0; i < DNS_SECTION_COUNT; i++)
        message->counts[i] = reader_u16(&reader);
    if (questions == 1) {
        name_read(&reader, message->question.name);
        message->question.type = reader_u16(&reader);
        message->question.class = reader_u16(&reader);
        message->has_question = !reader.failed;
    }
    message->records_at = reader.at;
    return questions <= 1 && !reader.failed && parse_records(message);
}

bool message_option(const struct message *message, uint16_t code, struct reader *option)
{
    struct reader options = message->edns.options;
    while (reader_left(&options) > 0) {
        const uint16_t found = reader_u16(&options);
        *option = reader_slice(&options, reader_u16(&options));
        if (found == code)
            return true;
    }
    return false;
}

size_t message_reply_size(const struct message *request)
{
    const size_t offered = request->edns.udp_size;
    return offered < DNS_CLASSIC_SIZE ? DNS_CLASSIC_SIZE
                                      : MIN_OF(offered, (size_t)DNS_DATAGRAM_SIZE);
}

bool message_answers(const struct message *reply, uint16_t id, const uint8_t *name, uint16_t type)
{
    return (reply->flags & DNS_FLAG_QR) != 0 && reply->id == id && reply->has_question &&
           reply->question.type == type && name_equal(reply->question.name, name);
}
