#include "responder/mesh/base/tombstones.h"

#define LEAST_LIFETIME_MS 30000

struct tombstone {
    struct queue_entry entry;
    uint64_t id;
    uint32_t version;
    bool expired;
};

static struct tombstone *find(const struct tombstones *tombstones, uint64_t id)
{
    return hashmap_find(&tombstones->all.table, context_id_key(tombstones->context, id));
}

/* Makes the node's tombstone the newest, adding it if need be. */
static struct tombstone *renew(struct tombstones *tombstones, uint64_t id)
{
    const struct context *context = tombstones->context;
    struct queue *all = &tombstones->all;
    struct tombstone *tombstone = find(tombstones, id);
    const uint32_t version = tombstone != NULL ? tombstone->version : 0;
    if (tombstone != NULL)
        queue_remove(all, &tombstone->entry);
    if (all->table.count >= MESH_MOST_NODES)
        queue_remove(all, all->oldest);
    tombstone = queue_add(all, sizeof *tombstone, context_id_key(context, id),
                          context->now + MAX_OF(LEAST_LIFETIME_MS, 2 * context_grace(context)));
    if (tombstone != NULL) {
        tombstone->id = id;
        tombstone->version = version;
    }
    return tombstone;
}

bool tombstones_add(struct tombstones *tombstones, uint64_t id, uint32_t version)
{
    struct tombstone *tombstone = renew(tombstones, id);
    if (tombstone != NULL)
        tombstone->version = version;
    return tombstone != NULL;
}

void tombstones_add_expired(struct tombstones *tombstones, uint64_t id)
{
    struct tombstone *tombstone = renew(tombstones, id);
    if (tombstone != NULL)
        tombstone->expired = true;
}

bool tombstones_cover(const struct tombstones *tombstones, uint64_t id, uint32_t version)
{
    const struct tombstone *tombstone = find(tombstones, id);
    return tombstone != NULL && version < tombstone->version;
}

bool tombstones_say_gone(const struct tombstones *tombstones, uint64_t id)
{
    return tombstones_cover(tombstones, id, VERSION_GONE - 1);
}

bool tombstones_say_expired(const struct tombstones *tombstones, uint64_t id)
{
    const struct tombstone *tombstone = find(tombstones, id);
    return tombstone != NULL && tombstone->expired;
}

size_t tombstones_departures(const struct tombstones *tombstones, struct node_version *out,
                             size_t most)
{
    size_t count = 0;
    for (const struct queue_entry *entry = tombstones->all.newest; entry != NULL && count < most;
         entry = entry->older) {
        const struct tombstone *tombstone = (const struct tombstone *)entry;
        const bool gone = tombstone->version == VERSION_GONE;
        if (gone || tombstone->expired)
            out[count++] =
                (struct node_version){tombstone->id, gone ? VERSION_GONE : VERSION_EXPIRED};
    }
    return count;
}
