/* The format is "MNRT", a version (2 bytes), the date (8), two entity lists, a checksum (8). */
#include "gateway/overlay/protocol/tree/snapshot.h"

#include <stdlib.h>

#include "common/hash.h"
#include "common/macros.h"
#include "gateway/overlay/protocol/tree/tree.h"

#define MAGIC 0x4d4e5254
#define SNAPSHOT_VERSION 1
#define CHECKSUM_SIZE 8
#define FRAME_SIZE (4 + 2 + 8 + 2 + 2 + CHECKSUM_SIZE)

uint8_t *snapshot_write(const struct overlay_server *self, const struct route_table *table,
                        int64_t now, int64_t date, size_t *size)
{
    size_t capacity = FRAME_SIZE + entity_server_size(self);
    for (size_t i = 0; i < table->count; i++)
        capacity += entity_server_size(&table->peers[i]->server);
    uint8_t *data = calloc(1, capacity);
    if (data == NULL)
        return NULL;

    struct writer writer = writer_of(data, capacity);
    writer_u32(&writer, MAGIC);
    writer_u16(&writer, SNAPSHOT_VERSION);
    writer_u64(&writer, (uint64_t)MAX_OF(date, 0));
    entity_write_server(&writer, self, &(struct entity_details){0});
    entity_end_list(&writer);
    for (size_t i = 0; i < table->count; i++) {
        const struct peer *peer = table->peers[i];
        const struct entity_details details = peer_details(peer, now);
        struct overlay_server server = peer->server;
        server.ttl = peer_ttl_left(peer, now);
        if (peer->state != PEER_UNCONFIRMED)
            entity_write_server(&writer, &server, &details);
    }
    entity_end_list(&writer);
    writer_u64(&writer, hash_bytes(0, data, writer.at));
    *size = writer.at;
    return data;
}

static void restore_routes(struct peers *peers, struct reader routes, uint32_t age_s, int64_t now)
{
    struct description route;
    while (entity_read_server(&routes, &route)) {
        uint32_t unreachable_s = route.details.unreachable_s;
        if (unreachable_s > 0)
            unreachable_s += MIN_OF(age_s, UINT32_MAX - unreachable_s);
        route.server.ttl -= MIN_OF(age_s, route.server.ttl);
        if (table_find(&peers->table, route.server.id) == NULL)
            peers_adopt(peers, &route.server, unreachable_s, now);
    }
}

enum snapshot_status snapshot_read(struct overlay_tree *tree, struct peers *peers,
                                   const uint8_t *data, size_t size, int64_t now, int64_t date)
{
    struct reader reader = reader_of(data, size);
    const uint32_t magic = reader_u32(&reader);
    const uint16_t version = reader_u16(&reader);
    if (magic != MAGIC || reader.failed)
        return SNAPSHOT_DAMAGED;
    if (version != SNAPSHOT_VERSION)
        return SNAPSHOT_OTHER_VERSION;
    const uint64_t written = reader_u64(&reader);
    struct reader self = entity_take_list(&reader);
    const struct reader routes = entity_take_list(&reader);
    const uint64_t checksum = hash_bytes(0, data, reader.at);
    struct description stored;
    if (reader_u64(&reader) != checksum || reader.failed || reader_left(&reader) != 0 ||
        !entity_read_server(&self, &stored))
        return SNAPSHOT_DAMAGED;

    const uint64_t age_s = date > 0 && (uint64_t)date > written ? (uint64_t)date - written : 0;
    overlay_tree_restore(tree, &stored.server);
    restore_routes(peers, routes, (uint32_t)MIN_OF(age_s, UINT32_MAX), now);
    return SNAPSHOT_OK;
}
