/* Turns the route table and our own layers into bytes and back, so that they survive a restart. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_SNAPSHOT_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_TREE_SNAPSHOT_H

#include "gateway/overlay/protocol/tree/table.h"

struct overlay_tree;
struct peers;

enum snapshot_status {
    SNAPSHOT_OK,
    SNAPSHOT_DAMAGED,
    SNAPSHOT_OTHER_VERSION,
};

/* overlay_save() and overlay_restore() in overlay.h describe these two. */
uint8_t *snapshot_write(const struct overlay_server *self, const struct route_table *table,
                        int64_t now, int64_t date, size_t *size);
enum snapshot_status snapshot_read(struct overlay_tree *tree, struct peers *peers,
                                   const uint8_t *data, size_t size, int64_t now, int64_t date);

#endif
