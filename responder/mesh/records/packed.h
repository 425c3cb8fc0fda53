/* Lists of records packed into bytes. The root as an owner stands for the name that was asked. */
#ifndef MANET_RESPONDER_MESH_RECORDS_PACKED_H
#define MANET_RESPONDER_MESH_RECORDS_PACKED_H

#include "common/address.h"
#include "common/dns/message.h"
#include "responder/mesh/util/buffer.h"

/* A packed list, and the same as an array for the host. */
struct record_view {
    struct buffer packed;
    struct buffer array;
    uint8_t name[NAME_SIZE];
    uint8_t unique_name[NAME_SIZE];
};

void packed_add(struct buffer *list, const struct record *record);
void packed_add_address(struct buffer *list, const uint8_t *owner, uint32_t ttl,
                        const struct address *address);
bool packed_next(struct reader *list, struct record *record);
/* Adds those of `more` that `list` lacks, with TTLs of at most `most_ttl`. */
void packed_merge(struct buffer *list, struct reader more, uint32_t most_ttl);
/* The least TTL; 0 for an empty list. */
uint32_t packed_ttl(struct reader list);

/* The records of view->packed, with view->name for the root. They hold until the view changes. */
const struct record *record_view_array(struct record_view *view, size_t *count);
void record_view_free(struct record_view *view);

#endif
