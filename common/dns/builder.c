#include "common/dns/builder.h"

#define POINTER 0xc000
#define POINTER_REACH 0x4000

void builder_start(struct builder *builder, uint8_t *buffer, size_t capacity, uint16_t id,
                   uint16_t flags)
{
    *builder = (struct builder){.id = id, .flags = flags, .writer = writer_of(buffer, capacity)};
    writer_take(&builder->writer, DNS_HEADER_SIZE);
}

/* Whether the name written at `at` is `name`, byte for byte, so that letter case is kept. */
static bool written_equal(const uint8_t *message, size_t at, const uint8_t *name)
{
    for (;; name = name_parent(name)) {
        if (message[at] >= POINTER >> 8)
            at = (size_t)(message[at] << 8 | message[at + 1]) - POINTER;
        if (message[at] != name[0] || memcmp(message + at + 1, name + 1, name[0]) != 0)
            return false;
        if (name[0] == 0)
            return true;
        at += name[0] + 1U;
    }
}

static void write_compressed(struct builder *builder, const uint8_t *name)
{
    struct writer *writer = &builder->writer;
    const uint16_t known = builder->suffix_count;
    for (size_t size = name_size(name); size > 1 && !writer->failed; name = name_parent(name)) {
        for (size_t i = 0; i < known; i++) {
            if (builder->suffixes[i].size == size &&
                written_equal(writer->data, builder->suffixes[i].at, name)) {
                writer_u16(writer, POINTER | builder->suffixes[i].at);
                return;
            }
        }
        if (builder->suffix_count < BUILDER_SUFFIXES && writer->at < POINTER_REACH) {
            builder->suffixes[builder->suffix_count].at = (uint16_t)writer->at;
            builder->suffixes[builder->suffix_count++].size = (uint8_t)size;
        }
        writer_bytes(writer, name, name[0] + 1U);
        size -= name[0] + 1U;
    }
    writer_u8(writer, 0);
}

static void write_question(struct builder *builder, const uint8_t *name, uint16_t type,
                           uint16_t class)
{
    write_compressed(builder, name);
    writer_u16(&builder->writer, type);
    writer_u16(&builder->writer, class);
    builder->questions++;
}

void builder_start_reply(struct builder *builder, uint8_t *buffer, size_t capacity,
                         const struct message *request)
{
    const struct question *question = &request->question;
    builder_start(builder, buffer, capacity, request->id,
                  DNS_FLAG_QR | (request->flags & DNS_FLAG_RD));
    builder->opcode = request->opcode;
    builder->dnssec_ok = request->edns.dnssec_ok;
    if (request->has_question)
        write_question(builder, question->name, question->type, question->class);
    if (request->edns.present)
        builder_edns(builder, NULL, 0);
}

void builder_question(struct builder *builder, const uint8_t *name, uint16_t type)
{
    write_question(builder, name, type, DNS_CLASS_IN);
}

static void release_opt_room(struct builder *builder)
{
    if (builder->edns)
        builder->writer.size += BUILDER_OPT_SIZE + (size_t)builder->options_size;
}

void builder_edns(struct builder *builder, const uint8_t *options, size_t size)
{
    release_opt_room(builder);
    builder->edns = BUILDER_OPT_SIZE + size <= writer_left(&builder->writer);
    if (!builder->edns) {
        builder->writer.failed = true;
        return;
    }
    builder->options = options;
    builder->options_size = (uint16_t)size;
    builder->writer.size -= BUILDER_OPT_SIZE + size;
}

static void write_rdata(struct builder *builder, const struct record *record)
{
    const struct rdata_layout layout = rdata_layout(record->type);
    if (!layout.compressible || record->size <= layout.before) {
        writer_bytes(&builder->writer, record->rdata, record->size);
        return;
    }
    struct reader in = reader_of(record->rdata, record->size);
    in.at = layout.before;
    writer_bytes(&builder->writer, record->rdata, layout.before);
    for (unsigned i = 0; i < layout.names; i++)
        write_compressed(builder, name_take(&in));
    writer_bytes(&builder->writer, record->rdata + in.at, reader_left(&in));
    builder->writer.failed |= in.failed;
}

bool builder_record(struct builder *builder, enum dns_section section, const struct record *record)
{
    struct writer *writer = &builder->writer;
    const struct writer before = *writer;
    const uint16_t suffixes_before = builder->suffix_count;
    write_compressed(builder, record->name);
    writer_u16(writer, record->type);
    writer_u16(writer, record->class);
    writer_u32(writer, record->ttl);
    writer_u16(writer, 0);
    const size_t start = writer->at;
    write_rdata(builder, record);
    writer_patch_u16(writer, start - 2, (uint16_t)(writer->at - start));
    if (writer->failed) {
        *writer = before;
        builder->suffix_count = suffixes_before;
        return false;
    }
    builder->counts[section]++;
    return true;
}

size_t builder_finish(struct builder *builder)
{
    struct writer *writer = &builder->writer;
    release_opt_room(builder);
    if (builder->edns) {
        builder->edns = false;
        builder->counts[DNS_ADDITIONAL]++;
        writer_u8(writer, 0);
        writer_u16(writer, DNS_TYPE_OPT);
        writer_u16(writer, DNS_DATAGRAM_SIZE);
        writer_u32(writer, (uint32_t)(builder->rcode >> 4) << 24 |
                               (builder->dnssec_ok ? DNS_EDNS_FLAG_DO : 0));
        writer_u16(writer, builder->options_size);
        writer_bytes(writer, builder->options, builder->options_size);
    }
    if (writer->failed)
        return 0;
    struct writer header = writer_of(writer->data, DNS_HEADER_SIZE);
    writer_u16(&header, builder->id);
    writer_u16(&header, (uint16_t)(builder->flags | builder->opcode << 11 | (builder->rcode & 15)));
    writer_u16(&header, builder->questions);
    for (size_t i = 0; i < DNS_SECTION_COUNT; i++)
        writer_u16(&header, builder->counts[i]);
    return writer->at;
}
