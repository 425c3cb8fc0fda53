#include "common/dns/option.h"

bool option_find(const struct message *message, struct mesh_option *option)
{
    struct reader data;
    if (!message_option(message, OPTION_CODE, &data) || reader_u8(&data) != OPTION_VERSION)
        return false;
    option->kind = reader_u8(&data);
    option->sender = reader_u64(&data);
    option->counter = reader_u32(&data);
    option->body = reader_slice(&data, reader_left(&data));
    return !data.failed;
}

void option_write(struct writer *writer, const struct mesh_option *option)
{
    writer_u16(writer, OPTION_CODE);
    writer_u16(writer, (uint16_t)(OPTION_HEAD_SIZE - 4 + option->body.size));
    writer_u8(writer, OPTION_VERSION);
    writer_u8(writer, option->kind);
    writer_u64(writer, option->sender);
    writer_u32(writer, option->counter);
    writer_bytes(writer, option->body.data, option->body.size);
}

bool option_query_read(struct reader *body, struct option_query *query)
{
    query->id = reader_u64(body);
    query->attempt = reader_u8(body);
    query->flags = reader_u8(body);
    query->hops = reader_u8(body);
    query->origin = reader_u32(body);
    query->neighbourhood = reader_u32(body);
    return !body->failed;
}

void option_query_write(struct writer *body, const struct option_query *query)
{
    writer_u64(body, query->id);
    writer_u8(body, query->attempt);
    writer_u8(body, query->flags);
    writer_u8(body, query->hops);
    writer_u32(body, query->origin);
    writer_u32(body, query->neighbourhood);
}

size_t option_for_client(uint8_t out[OPTION_HEAD_SIZE + OPTION_QUERY_SIZE],
                         const struct option_query *query)
{
    uint8_t bytes[OPTION_QUERY_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    struct writer whole = writer_of(out, OPTION_HEAD_SIZE + OPTION_QUERY_SIZE);
    option_query_write(&body, query);
    option_write(&whole,
                 &(struct mesh_option){.kind = OPTION_QUERY, .body = reader_of(bytes, body.at)});
    return whole.at;
}
