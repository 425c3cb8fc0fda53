/* A growing array of bytes. All zero is an empty buffer. Once growth fails, `failed` stays set. */
#ifndef MANET_RESPONDER_MESH_BASE_BUFFER_H
#define MANET_RESPONDER_MESH_BASE_BUFFER_H

#include "common/dns/wire.h"

struct buffer {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed;
};

/* Adds exactly `size` bytes, and returns a writer for them; a failed one if memory is short. */
struct writer buffer_extend(struct buffer *buffer, size_t size);
void buffer_append(struct buffer *buffer, const void *data, size_t size);
void buffer_drop_front(struct buffer *buffer, size_t size);
/* Empties it for reuse. Room beyond a page is given back. */
void buffer_clear(struct buffer *buffer);
void buffer_free(struct buffer *buffer);

static inline struct reader buffer_reader(const struct buffer *buffer)
{
    return reader_of(buffer->data, buffer->size);
}

static inline bool buffer_equal(const struct buffer *a, const struct buffer *b)
{
    return a->size == b->size && (a->size == 0 || memcmp(a->data, b->data, a->size) == 0);
}

#endif
