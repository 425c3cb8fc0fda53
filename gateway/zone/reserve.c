#include "gateway/zone/reserve.h"

#include <unistd.h>

#include "common/dns/name.h"

/* Four big-endian numbers: the name's hash, the database's serial, the latest, and its digest. */
#define SLOT_SIZE 32
#define SLOTS_PER_READ 128

/* Returns where the zone's slot is, or would be added. `slot` stays as it is in the latter case. */
static off_t find_slot(int fd, uint64_t key, uint8_t slot[SLOT_SIZE])
{
    uint8_t slots[SLOTS_PER_READ * SLOT_SIZE];
    off_t offset = 0;
    for (ssize_t size; (size = pread(fd, slots, sizeof slots, offset)) >= SLOT_SIZE;) {
        for (ssize_t at = 0; at + SLOT_SIZE <= size; at += SLOT_SIZE, offset += SLOT_SIZE) {
            struct reader reader = reader_of(slots + at, SLOT_SIZE);
            if (reader_u64(&reader) == key) {
                memcpy(slot, slots + at, SLOT_SIZE);
                return offset;
            }
        }
    }
    return offset;
}

bool reserve_write(int fd, const uint8_t *zone, int64_t in_database, struct stored_serial latest)
{
    uint8_t slot[SLOT_SIZE];
    const uint64_t key = name_hash(zone, 0);
    const off_t offset = find_slot(fd, key, slot);
    struct writer writer = writer_of(slot, sizeof slot);
    writer_u64(&writer, key);
    writer_u64(&writer, (uint64_t)in_database);
    writer_u64(&writer, (uint64_t)latest.serial);
    writer_u64(&writer, latest.file_digest);
    return pwrite(fd, slot, sizeof slot, offset) == SLOT_SIZE;
}

struct stored_serial reserve_read(int fd, const uint8_t *zone, struct stored_serial in_database)
{
    uint8_t slot[SLOT_SIZE] = {0};
    const uint64_t key = name_hash(zone, 0);
    find_slot(fd, key, slot);
    struct reader reader = reader_of(slot, sizeof slot);
    if (reader_u64(&reader) != key || reader_u64(&reader) != (uint64_t)in_database.serial)
        return in_database;
    const int64_t serial = (int64_t)reader_u64(&reader);
    return (struct stored_serial){serial, reader_u64(&reader)};
}
