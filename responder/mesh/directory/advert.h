/* What a beacon says of its sender. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_ADVERT_H
#define MANET_RESPONDER_MESH_DIRECTORY_ADVERT_H

#include "common/dns/wire.h"

#define ADVERT_SIZE 35
#define ADVERT_DETACHED UINT8_MAX

struct advert {
    uint64_t leader;
    uint64_t parent;
    uint32_t sequence;      /* the leader counts it up, and it seeps down the tree */
    uint32_t directory;     /* the digest of the total directory */
    uint32_t subtree;       /* the digest of the sender and all below it */
    uint32_t neighbourhood; /* the digest of the sender and all whom it hears */
    uint8_t generation;     /* how many leaders this tree's line has lost */
    uint8_t depth;
    uint8_t children;
};

static inline void advert_read(struct reader *reader, struct advert *advert)
{
    advert->generation = reader_u8(reader);
    advert->leader = reader_u64(reader);
    advert->sequence = reader_u32(reader);
    advert->depth = reader_u8(reader);
    advert->parent = reader_u64(reader);
    advert->children = reader_u8(reader);
    advert->directory = reader_u32(reader);
    advert->subtree = reader_u32(reader);
    advert->neighbourhood = reader_u32(reader);
}

static inline void advert_write(struct writer *writer, const struct advert *advert)
{
    writer_u8(writer, advert->generation);
    writer_u64(writer, advert->leader);
    writer_u32(writer, advert->sequence);
    writer_u8(writer, advert->depth);
    writer_u64(writer, advert->parent);
    writer_u8(writer, advert->children);
    writer_u32(writer, advert->directory);
    writer_u32(writer, advert->subtree);
    writer_u32(writer, advert->neighbourhood);
}

#endif
