/* Profiles on the wire, in pieces that each fit a signed datagram. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_CHUNKS_H
#define MANET_RESPONDER_MESH_DIRECTORY_CHUNKS_H

#include "responder/mesh/directory/members.h"
#include "responder/mesh/util/item.h"

/* The items of reports, announcements and harvests. */
enum directory_item {
    ITEM_ENTRY = 1,  /* ID, version */
    ITEM_RANGE = 2,  /* first and last ID, and every (ID, version) between them */
    ITEM_CHUNK = 3,  /* ID, version, size, index, bytes */
    ITEM_PARENT = 4, /* ID, its parent's ID */
};

size_t chunk_count(const struct member *member);
/* With the item's head. */
size_t chunk_size(const struct member *member, size_t index);
void chunk_write(struct writer *writer, const struct member *member, size_t index);
/* The member, once it has the chunk's `*version` or a newer one; the caller must review it. */
struct member *chunk_receive(struct mesh *mesh, struct reader *chunk, uint32_t *version);

#endif
