#include "responder/mesh/query/notices.h"

#include "responder/mesh/node.h"
#include "responder/mesh/query/reduction.h"

#define LIFETIME_MS 30000

struct notice {
    struct queue_entry entry;
    uint64_t id;
    uint32_t version;
    bool expired;
};

static struct notice *find(const struct mesh *mesh, uint64_t id)
{
    return hashmap_find(&mesh->notices.table, node_id_key(mesh, id));
}

/* Makes the node's notice the newest. */
static struct notice *renew(struct mesh *mesh, uint64_t id)
{
    struct notice *notice = find(mesh, id);
    const uint32_t version = notice != NULL ? notice->version : 0;
    if (notice != NULL)
        queue_remove(&mesh->notices, &notice->entry);
    if (mesh->notices.table.count >= MESH_MOST_NODES)
        queue_remove(&mesh->notices, mesh->notices.oldest);
    notice =
        queue_add(&mesh->notices, sizeof *notice, node_id_key(mesh, id), mesh->now + LIFETIME_MS);
    if (notice != NULL) {
        notice->id = id;
        notice->version = version;
    }
    return notice;
}

bool notices_outdate(const struct mesh *mesh, uint64_t id, uint32_t version)
{
    const struct notice *notice = find(mesh, id);
    return notice != NULL && version < notice->version;
}

bool notices_say_gone(const struct mesh *mesh, uint64_t id)
{
    return notices_outdate(mesh, id, VERSION_GONE - 1);
}

void notices_note_expired(struct mesh *mesh, uint64_t id)
{
    struct notice *notice = renew(mesh, id);
    if (notice != NULL)
        notice->expired = true;
}

size_t notices_departures(struct mesh *mesh, struct roster_entry *out, size_t most)
{
    size_t count = 0;
    for (const struct queue_entry *entry = mesh->notices.newest; entry != NULL && count < most;
         entry = entry->older) {
        const struct notice *notice = (const struct notice *)entry;
        if (notice->version == VERSION_GONE || notice->expired)
            out[count++] = (struct roster_entry){
                notice->id, notice->version == VERSION_GONE ? VERSION_GONE : VERSION_EXPIRED};
    }
    return count;
}

static bool is_news(const struct mesh *mesh, uint64_t id, uint32_t version)
{
    return version > 0 && !notices_outdate(mesh, id, version - 1);
}

bool notices_apply(struct mesh *mesh, uint64_t id, uint32_t version)
{
    if (id == mesh->id) {
        mesh->wants_new_id |= version == VERSION_GONE;
        return false;
    }
    struct notice *notice = is_news(mesh, id, version) ? renew(mesh, id) : NULL;
    if (notice == NULL)
        return false;
    notice->version = version;
    memos_outdate(mesh, id, version);
    claims_rival_changed(mesh, id);
    struct member *member = members_find(mesh, id);
    if (version == VERSION_GONE) {
        sync_forget(mesh, id);
        if (neighbours_find(mesh, id) != NULL)
            mesh->neighbours.sweep_at = mesh->now;
    } else if (member != NULL && member->version < version) {
        member->collected_at = 0;
        members_review(mesh, member);
    }
    return true;
}

static void broadcast(struct mesh *mesh, uint64_t id, uint32_t version, uint8_t hops)
{
    uint8_t bytes[17];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, id);
    writer_u32(&body, version);
    writer_u8(&body, hops);
    writer_u32(&body, neighbours_survey(mesh)->digest);
    /* Nothing acknowledges a notice. Only in the directory does a second path back it up. */
    const bool backed = hops > 0 && members_list_everyone(mesh);
    air_broadcast(mesh, OPTION_NOTICE, &body,
                  backed ? SPREAD_USUAL : SPREAD_TWICE | SPREAD_BOTH_FAMILIES);
}

void notices_send(struct mesh *mesh, uint64_t id, uint32_t version)
{
    broadcast(mesh, id, version, 0);
    if (id != mesh->id)
        notices_apply(mesh, id, version);
}

void notices_receive(struct mesh *mesh, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    const uint64_t id = reader_u64(body);
    const uint32_t version = reader_u32(body);
    const uint8_t hops = reader_u8(body);
    const uint32_t neighbourhood = reader_u32(body);
    if (!receive_whole(mesh, body) || !is_news(mesh, id, version) ||
        !reduction_trusts(mesh, packet) || !budget_take(mesh, BUDGET_NOTICE, packet->source))
        return;
    const bool relay =
        hops < MESH_MOST_HOPS &&
        reduction_must_relay(mesh, packet->neighbour, neighbourhood, !mesh->settings->directory);
    if (notices_apply(mesh, id, version) && relay)
        broadcast(mesh, id, version, (uint8_t)(hops + 1));
}
