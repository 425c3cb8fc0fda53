/* What a beacon says of its sender. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_BEACON_H
#define MANET_RESPONDER_MESH_DIRECTORY_BEACON_H

#include "common/dns/wire.h"
#include "responder/mesh/base/duration.h"

#define BEACON_SIZE 44
#define BEACON_DETACHED UINT8_MAX

/* How slow a part of the tree is, in milliseconds. */
struct time_scale {
    uint32_t rtt;       /* to its farthest node */
    uint32_t heartbeat; /* the longest */
};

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

    /* Release 0.1.0 sends none of the rest. */
    bool legacy;
    uint8_t serial;          /* counts the sender's beacons on this link */
    uint8_t stride;          /* heartbeats from one multicast to the next */
    uint16_t cost;           /* of its route to the leader */
    uint32_t heartbeat;      /* on this link */
    struct time_scale below; /* of its subtree, as seen from its parent */
    struct time_scale whole; /* of the tree, as seen from the leader */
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
    beacon->legacy = reader_left(reader) == 0;
    if (beacon->legacy)
        return;
    beacon->serial = reader_u8(reader);
    beacon->heartbeat = duration_decode(reader_u8(reader));
    beacon->stride = reader_u8(reader);
    beacon->cost = reader_u16(reader);
    beacon->below.rtt = duration_decode(reader_u8(reader));
    beacon->below.heartbeat = duration_decode(reader_u8(reader));
    beacon->whole.rtt = duration_decode(reader_u8(reader));
    beacon->whole.heartbeat = duration_decode(reader_u8(reader));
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
    writer_u8(writer, beacon->serial);
    writer_u8(writer, duration_encode(beacon->heartbeat));
    writer_u8(writer, beacon->stride);
    writer_u16(writer, beacon->cost);
    writer_u8(writer, duration_encode(beacon->below.rtt));
    writer_u8(writer, duration_encode(beacon->below.heartbeat));
    writer_u8(writer, duration_encode(beacon->whole.rtt));
    writer_u8(writer, duration_encode(beacon->whole.heartbeat));
}

#endif
