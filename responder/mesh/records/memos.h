/* Answers that we were given, kept for their TTL. */
#ifndef MANET_RESPONDER_MESH_RECORDS_MEMOS_H
#define MANET_RESPONDER_MESH_RECORDS_MEMOS_H

#include "responder/mesh/query/reply.h"
#include "responder/mesh/util/queue.h"

struct memo {
    struct queue_entry entry;
    uint64_t owner; /* 0 for the merged answers of many */
    uint32_t version;
    uint32_t ifindex;
    uint32_t size;
    uint16_t type;
    uint8_t bytes[]; /* the name, then `size` bytes of packed records */
};

struct memos {
    struct queue all;
    size_t size;
};

/* A and AAAA are asked for, and kept, as one. */
static inline uint16_t memo_type(uint16_t type)
{
    return type == DNS_TYPE_A ? DNS_TYPE_AAAA : type;
}

static inline struct reader memo_records(const struct memo *memo)
{
    return reader_of(memo->bytes + name_size(memo->bytes), memo->size);
}

const struct memo *memos_find(const struct mesh *mesh, const uint8_t *name, uint16_t type);
/* Keeps the reply, and with addresses their reverse names. */
void memos_put(struct mesh *mesh, const uint8_t *name, uint16_t type, const struct reply *reply);
void memos_drop(struct mesh *mesh, const uint8_t *name, uint16_t type);
/* Drops what `owner` said before this version of its records. */
void memos_outdate(struct mesh *mesh, uint64_t owner, uint32_t version);
void memos_clear(struct mesh *mesh);

#endif
