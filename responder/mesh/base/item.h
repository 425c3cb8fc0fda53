/* Type-length-value items with a 16-bit length. A reader skips the types that it does not know. */
#ifndef MANET_RESPONDER_MESH_BASE_ITEM_H
#define MANET_RESPONDER_MESH_BASE_ITEM_H

#include "responder/mesh/base/buffer.h"

#define ITEM_HEAD_SIZE 3

struct item {
    uint8_t type;
    struct reader data;
};

/* False at the end, where `list->failed` tells whether the list was cut short. */
static inline bool item_next(struct reader *list, struct item *item)
{
    if (reader_left(list) == 0)
        return false;
    item->type = reader_u8(list);
    item->data = reader_slice(list, reader_u16(list));
    return !list->failed;
}

static inline void item_write_head(struct writer *writer, uint8_t type, size_t size)
{
    writer_u8(writer, type);
    writer_u16(writer, (uint16_t)size);
}

/* Adds an item, and returns the writer for its `size` bytes of data. */
static inline struct writer item_add(struct buffer *list, uint8_t type, size_t size)
{
    struct writer writer = buffer_extend(list, ITEM_HEAD_SIZE + size);
    item_write_head(&writer, type, size);
    return writer;
}

#endif
