/*
 * A small file that takes a zone's new serial when the disk is full. Each zone gets its slot while
 * there is still room, and the slot is then overwritten in place.
 */
#ifndef MANET_GATEWAY_ZONE_RESERVE_H
#define MANET_GATEWAY_ZONE_RESERVE_H

#include <stdbool.h>
#include <stdint.h>

struct stored_serial {
    int64_t serial; /* -1 for none */
    uint64_t file_digest;
};

/* Notes that `latest` follows the serial that the database has. Returns false with errno set. */
bool reserve_write(int fd, const uint8_t *zone, int64_t in_database, struct stored_serial latest);
/* Returns what follows the database's serial, or else that one itself. */
struct stored_serial reserve_read(int fd, const uint8_t *zone, struct stored_serial in_database);

#endif
