/*
 * Bounds-checked cursors for wire data, in network byte order. The first failure sticks and later
 * reads give zeros, so a parser reads straight down and checks `failed` once.
 */
#ifndef MANET_COMMON_DNS_WIRE_H
#define MANET_COMMON_DNS_WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

struct reader {
    const uint8_t *data;
    size_t size;
    size_t at;
    bool failed;
};

struct writer {
    uint8_t *data;
    size_t size;
    size_t at;
    bool failed;
};

static inline struct reader reader_of(const void *data, size_t size)
{
    return (struct reader){.data = data, .size = size};
}

static inline size_t reader_left(const struct reader *reader)
{
    return reader->failed ? 0 : reader->size - reader->at;
}

/* The next `size` bytes in place, or NULL. */
static inline const uint8_t *reader_take(struct reader *reader, size_t size)
{
    if (reader->failed || reader->data == NULL || size > reader->size - reader->at) {
        reader->failed = true;
        return NULL;
    }
    reader->at += size;
    return reader->data + reader->at - size;
}

/* A cursor over the next `size` bytes. */
static inline struct reader reader_slice(struct reader *reader, size_t size)
{
    const uint8_t *data = reader_take(reader, size);
    return (struct reader){.data = data, .size = data != NULL ? size : 0, .failed = data == NULL};
}

static inline uint64_t reader_number(struct reader *reader, size_t size)
{
    const uint8_t *bytes = reader_take(reader, size);
    uint64_t value = 0;
    for (size_t i = 0; bytes != NULL && i < size; i++)
        value = value << 8 | bytes[i];
    return value;
}

static inline uint8_t reader_u8(struct reader *reader)
{
    return (uint8_t)reader_number(reader, 1);
}

static inline uint16_t reader_u16(struct reader *reader)
{
    return (uint16_t)reader_number(reader, 2);
}

static inline uint32_t reader_u32(struct reader *reader)
{
    return (uint32_t)reader_number(reader, 4);
}

static inline uint64_t reader_u64(struct reader *reader)
{
    return reader_number(reader, 8);
}

static inline struct writer writer_of(void *data, size_t size)
{
    return (struct writer){.data = data, .size = size};
}

static inline size_t writer_left(const struct writer *writer)
{
    return writer->failed ? 0 : writer->size - writer->at;
}

/* Room for the next `size` bytes, or NULL. */
static inline uint8_t *writer_take(struct writer *writer, size_t size)
{
    if (writer->failed || size > writer->size - writer->at) {
        writer->failed = true;
        return NULL;
    }
    writer->at += size;
    return writer->data + writer->at - size;
}

static inline void writer_bytes(struct writer *writer, const void *data, size_t size)
{
    uint8_t *room = writer_take(writer, size);
    if (room != NULL && size > 0)
        memcpy(room, data, size);
}

static inline void writer_number(struct writer *writer, uint64_t value, size_t size)
{
    uint8_t *room = writer_take(writer, size);
    if (writer->failed)
        return;
    for (size_t i = size; i-- > 0; value >>= 8)
        room[i] = (uint8_t)value;
}

static inline void writer_u8(struct writer *writer, uint8_t value)
{
    writer_number(writer, value, 1);
}

static inline void writer_u16(struct writer *writer, uint16_t value)
{
    writer_number(writer, value, 2);
}

static inline void writer_u32(struct writer *writer, uint32_t value)
{
    writer_number(writer, value, 4);
}

static inline void writer_u64(struct writer *writer, uint64_t value)
{
    writer_number(writer, value, 8);
}

/* Overwrites two bytes that were written before, such as a length. */
static inline void writer_patch_u16(struct writer *writer, size_t at, uint16_t value)
{
    if (writer->failed || at + 2 > writer->at)
        return;
    writer->data[at] = (uint8_t)(value >> 8);
    writer->data[at + 1] = (uint8_t)value;
}

#endif
