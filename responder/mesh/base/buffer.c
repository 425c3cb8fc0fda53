#include "responder/mesh/base/buffer.h"

#include <stdlib.h>

#include "common/macros.h"

#define FIRST_CAPACITY 64
#define KEPT_CAPACITY 4096

struct writer buffer_extend(struct buffer *buffer, size_t size)
{
    if (!buffer->failed && (buffer->data == NULL || size > buffer->capacity - buffer->size)) {
        const size_t capacity = MAX_OF(buffer->size + size, buffer->capacity * 2 + FIRST_CAPACITY);
        uint8_t *data = realloc(buffer->data, capacity);
        buffer->failed = data == NULL;
        if (data != NULL) {
            buffer->data = data;
            buffer->capacity = capacity;
        }
    }
    if (buffer->failed)
        return (struct writer){.failed = true};
    buffer->size += size;
    return writer_of(buffer->data + buffer->size - size, size);
}

void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    struct writer writer = buffer_extend(buffer, size);
    writer_bytes(&writer, data, size);
}

void buffer_drop_front(struct buffer *buffer, size_t size)
{
    if (size >= buffer->size) {
        buffer_clear(buffer);
        return;
    }
    buffer->size -= size;
    memmove(buffer->data, buffer->data + size, buffer->size);
}

void buffer_clear(struct buffer *buffer)
{
    if (buffer->capacity > KEPT_CAPACITY)
        buffer_free(buffer);
    buffer->size = 0;
    buffer->failed = false;
}

void buffer_free(struct buffer *buffer)
{
    free(buffer->data);
    *buffer = (struct buffer){0};
}
