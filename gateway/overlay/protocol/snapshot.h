/* The route table and our own layers as bytes, to last over a restart. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_SNAPSHOT_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_SNAPSHOT_H

#include "gateway/overlay/protocol/overlay.h"

enum snapshot_status {
    SNAPSHOT_OK,
    SNAPSHOT_DAMAGED,
    SNAPSHOT_OTHER_VERSION,
};

/* `date` is in seconds since 1970. The caller frees the result; NULL without memory. */
uint8_t *snapshot_write(const struct overlay *overlay, int64_t now, int64_t date, size_t *size);
/*
 * Fills a new server's table, before its first tick. TTLs and stamps age by the time between the
 * two dates, or not at all if the date went back. On failure nothing is taken.
 */
enum snapshot_status snapshot_read(struct overlay *overlay, const uint8_t *data, size_t size,
                                   int64_t date);

#endif
