/* What a beacon says of its sender. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_BEACON_H
#define MANET_RESPONDER_MESH_DIRECTORY_BEACON_H

#include "common/dns/wire.h"

#define BEACON_SIZE 35
#define BEACON_DETACHED UINT8_MAX

struct beacon {
    uint64_t leader;
    uint64_t parent;
    uint32_t sequence;      /* the leader counts it up, and each node passes it on */
    uint32_t directory;     /* the digest of the total directory */
    uint32_t subtree;       /* the digest of the sender and all below it */
    uint32_t neighbourhood; /* the digest of the sender and all whom it hears */
    uint8_t generation;     /* how many leaders this tree and its forerunners have lost */
    uint8_t depth;
    uint8_t children;
};

static inline void beacon_read(struct reader *reader, struct beacon *beacon)
{
    beacon->generation = reader_u8(reader);
    beacon->leader = reader_u64(reader);
    beacon->sequence = reader_u32(reader);
    beacon->depth = reader_u8(reader);
    beacon->parent = reader_u64(reader);
    beacon->children = reader_u8(reader);
    beacon->directory = reader_u32(reader);
    beacon->subtree = reader_u32(reader);
    beacon->neighbourhood = reader_u32(reader);
}

static inline void beacon_write(struct writer *writer, const struct beacon *beacon)
{
    writer_u8(writer, beacon->generation);
    writer_u64(writer, beacon->leader);
    writer_u32(writer, beacon->sequence);
    writer_u8(writer, beacon->depth);
    writer_u64(writer, beacon->parent);
    writer_u8(writer, beacon->children);
    writer_u32(writer, beacon->directory);
    writer_u32(writer, beacon->subtree);
    writer_u32(writer, beacon->neighbourhood);
}

#endif
