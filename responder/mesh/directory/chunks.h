/* Profiles on the wire, in pieces that each fit a signed datagram, or as patches. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_CHUNKS_H
#define MANET_RESPONDER_MESH_DIRECTORY_CHUNKS_H

#include "responder/mesh/base/item.h"
#include "responder/mesh/directory/members.h"

#define CHUNK_BYTES 896

/* The items of reports, announcements and replies to a collection. */
enum directory_item {
    ITEM_ENTRY = 1,     /* ID, version, and perhaps a patch */
    ITEM_RANGE = 2,     /* first and last ID, and every (ID, version) between them */
    ITEM_CHUNK = 3,     /* ID, version, size, index, bytes */
    ITEM_PARENT = 4,    /* ID, its parent's ID */
    ITEM_KEEPALIVE = 5, /* the sender's heartbeat; a report with this item needs no receipt */
};

/* The profiles of which we have some chunks, but not yet all. */
struct assemblies {
    struct context *context;
    struct members *members;

    struct queue all;
};

size_t chunk_count(const struct member *member);
/* Includes the item's head. */
size_t chunk_size(const struct member *member, size_t index);
void chunk_write(struct writer *writer, const struct member *member, size_t index);
/* Returns the member once it has the chunk's `*version` or a newer one. Review it afterwards. */
struct member *chunk_receive(struct assemblies *assemblies, struct reader *chunk,
                             uint32_t *version);

/* The size of the patch that leads to the member's version; 0 if the whole profile is to be sent.
 */
size_t patch_size(const struct member *member);
void patch_write(struct writer *writer, const struct member *member);
/* Stores the new version, if we have the one that the patch starts from. Review it afterwards. */
void patch_receive(struct members *members, uint64_t id, uint32_t version, struct reader data);

#endif
