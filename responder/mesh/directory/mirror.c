/* The receiving half of sync.h. */
#include <stdlib.h>

#include "responder/mesh/directory/chunks.h"
#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"

#define FETCH_DELAY_MS 150 /* a push may be on its way */
#define FETCH_RETRY_MS 250
#define MOST_FETCHES 24
#define FETCHES_A_DOUBLING 8
#define IDS_A_BUCKET 4
#define MOST_MIRRORED ((size_t)4 * MESH_MOST_NODES)
#define FIRST_REPORTS_MS 250
/* A tree that we have just met may have given up on nodes that were with us all along. */
#define MERGE_MS 3000

/* One report or announcement, being taken in. */
struct intake {
    struct mesh *mesh;
    struct mirror *mirror;
    uint64_t wanted[SYNC_MOST_WANTED];
    size_t wanted_count;
};

static bool is_total(const struct mesh *mesh, const struct mirror *mirror)
{
    return mirror == &mesh->sync.total;
}

void mirror_free(struct mirror *mirror)
{
    if (mirror != NULL)
        roster_free(&mirror->roster);
    free(mirror);
}

void sync_reset(struct sync *sync)
{
    roster_free(&sync->total.roster);
    for (size_t flow = 0; flow < FLOW_COUNT; flow++)
        roster_free(&sync->outboxes[flow].pending);
    *sync = (struct sync){.total.fetch_at = CLOCK_NEVER,
                          .outboxes = {{.due = CLOCK_NEVER}, {.due = CLOCK_NEVER}},
                          .fetch_due = CLOCK_NEVER,
                          .trusted_from = CLOCK_NEVER};
}

static void count_support(struct mesh *mesh, const struct mirror *mirror, struct member *member,
                          bool in)
{
    if (is_total(mesh, mirror)) {
        member->announced = in;
        return;
    }
    member->reporters = (uint16_t)(member->reporters + (in ? 1 : -1));
    mesh->sync.mirrored = in ? mesh->sync.mirrored + 1 : mesh->sync.mirrored - 1;
}

static void mirror_put(struct mesh *mesh, struct mirror *mirror, struct member *member,
                       uint32_t version)
{
    const bool fresh = roster_version(&mirror->roster, member->id) == VERSION_REMOVED;
    if (fresh && !is_total(mesh, mirror) && mesh->sync.mirrored >= MOST_MIRRORED)
        node_over_limit(mesh, "reported nodes");
    else if (roster_put(&mirror->roster, member->id, version) && fresh)
        count_support(mesh, mirror, member, true);
    members_review(mesh, member);
}

static void mirror_erase(struct mesh *mesh, struct mirror *mirror, uint64_t first, uint64_t last)
{
    struct roster *roster = &mirror->roster;
    const size_t start = roster_position(roster, first);
    size_t end = start;
    for (; end < roster->count && roster->entries[end].id <= last; end++) {
        struct member *member = members_find(mesh, roster->entries[end].id);
        count_support(mesh, mirror, member, false);
        members_review(mesh, member);
    }
    if (end > start)
        roster_erase(roster, start, end - start);
}

bool sync_open_subtree(struct neighbour *child)
{
    child->subtree = calloc(1, sizeof *child->subtree);
    if (child->subtree != NULL)
        child->subtree->fetch_at = CLOCK_NEVER;
    return child->subtree != NULL;
}

void sync_close_subtree(struct mesh *mesh, struct neighbour *child)
{
    mirror_erase(mesh, child->subtree, 0, UINT64_MAX);
    mirror_free(child->subtree);
    child->subtree = NULL;
}

static void fetch_at(struct mesh *mesh, struct mirror *mirror, int64_t at)
{
    mirror->fetch_at = at;
    node_hasten(&mesh->sync.fetch_due, at);
}

void sync_compare(struct mesh *mesh, struct mirror *mirror, uint32_t digest)
{
    mirror->target = digest;
    if (digest == mirror->roster.digest) {
        mirror->fetch_at = CLOCK_NEVER;
        if (is_total(mesh, mirror))
            node_hasten(&mesh->sync.trusted_from, mesh->now);
    } else if (mirror->fetch_at == CLOCK_NEVER) {
        mirror->fetches = 0;
        fetch_at(mesh, mirror,
                 node_after(mesh, FETCH_DELAY_MS, neighbours_count(&mesh->neighbours)));
    }
}

void sync_adopt(struct mesh *mesh)
{
    struct mirror *total = &mesh->sync.total;
    total->fetch_at = CLOCK_NEVER;
    sync_compare(mesh, total, mesh->tree.parent->advert.directory);
    if (total->fetch_at != CLOCK_NEVER)
        fetch_at(mesh, total, total->fetch_at - FETCH_DELAY_MS);
    sync_restart_reports(mesh);
}

void sync_lead(struct mesh *mesh)
{
    mirror_erase(mesh, &mesh->sync.total, 0, UINT64_MAX);
    members_review_all(mesh);
    mesh->sync.total.fetch_at = CLOCK_NEVER;
    node_hasten(&mesh->sync.trusted_from, mesh->now + FIRST_REPORTS_MS);
}

/* What we announced as leader stands in for the new parent's directory, until that is fetched. */
void sync_abdicate(struct mesh *mesh)
{
    for (size_t i = 0; i < mesh->members.count; i++) {
        struct member *member = mesh->members.sorted[i];
        if (member->offered[FLOW_DOWN] != VERSION_REMOVED)
            mirror_put(mesh, &mesh->sync.total, member, member->version);
    }
}

void sync_forget(struct mesh *mesh, uint64_t id)
{
    const struct member *member = members_find(mesh, id);
    if (member == NULL)
        return;
    const bool reported = member->reporters > 0;
    mirror_erase(mesh, &mesh->sync.total, id, id);
    LIST_EACH(struct neighbour, neighbour, &mesh->neighbours.all) {
        if (neighbour->subtree != NULL)
            mirror_erase(mesh, neighbour->subtree, id, id);
    }
    members_expel(mesh, members_find(mesh, id), VERSION_GONE);
    if (reported)
        sync_queue(mesh, FLOW_UP, id, VERSION_GONE);
}

static void take_removal(const struct intake *intake, uint64_t id, uint32_t why)
{
    struct mesh *mesh = intake->mesh;
    if (why == VERSION_GONE) {
        notices_apply(mesh, id, VERSION_GONE);
        return;
    }
    mirror_erase(mesh, intake->mirror, id, id);
    struct member *member = members_find(mesh, id);
    if (why == VERSION_EXPIRED && member != NULL && is_total(mesh, intake->mirror) &&
        mesh->now - mesh->tree.joined_at >= MERGE_MS)
        members_expel(mesh, member, VERSION_EXPIRED);
}

static void take_known(const struct intake *intake, struct member *member, uint32_t version)
{
    struct self *self = &intake->mesh->self;
    if (member == self->member && version > self->version && version < VERSION_EXPIRED - 1) {
        /* Somebody has spoken for us. Only a newer version replaces that. */
        self->version = version;
        self->stale = true;
    }
    mirror_put(intake->mesh, intake->mirror, member, version);
}

static void take_entry(struct intake *intake, uint64_t id, uint32_t version)
{
    if (!version_is_real(version)) {
        take_removal(intake, id, version);
        return;
    }
    struct member *member = members_find(intake->mesh, id);
    if (member != NULL && (member->version >= version || id == intake->mesh->id))
        take_known(intake, member, version);
    else if (intake->wanted_count < SYNC_MOST_WANTED && !notices_say_gone(intake->mesh, id))
        intake->wanted[intake->wanted_count++] = id;
}

static void take_range(struct intake *intake, struct reader *range)
{
    uint64_t next = reader_u64(range);
    const uint64_t last = reader_u64(range);
    while (reader_left(range) > 0) {
        const uint64_t id = reader_u64(range);
        const uint32_t version = reader_u32(range);
        range->failed |= id < next || id > last;
        if (range->failed)
            return;
        if (id > next)
            mirror_erase(intake->mesh, intake->mirror, next, id - 1);
        take_entry(intake, id, version);
        if (id == last)
            return;
        next = id + 1;
    }
    if (!range->failed)
        mirror_erase(intake->mesh, intake->mirror, next, last);
}

static void take_item(struct intake *intake, struct item *item)
{
    uint32_t version = 0;
    if (item->type == ITEM_CHUNK) {
        struct member *member = chunk_receive(intake->mesh, &item->data, &version);
        if (member != NULL)
            take_known(intake, member, version);
        return;
    }
    if (item->type == ITEM_RANGE)
        take_range(intake, &item->data);
    if (item->type == ITEM_ENTRY) {
        const uint64_t id = reader_u64(&item->data);
        version = reader_u32(&item->data);
        if (!item->data.failed)
            take_entry(intake, id, version);
    }
    receive_whole(intake->mesh, &item->data);
}

static void send_want(const struct intake *intake, const struct neighbour *source)
{
    uint8_t bytes[9 + 8 * SYNC_MOST_WANTED];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, source->id);
    writer_u8(&body, is_total(intake->mesh, intake->mirror) ? FLOW_DOWN : FLOW_UP);
    for (size_t i = 0; i < intake->wanted_count; i++)
        writer_u64(&body, intake->wanted[i]);
    air_send(intake->mesh, &source->way, OPTION_WANT, &body);
}

static void take_push(struct mesh *mesh, struct mirror *mirror, struct packet *packet)
{
    struct intake intake = {.mesh = mesh, .mirror = mirror};
    struct reader *body = &packet->option.body;
    const uint32_t before = mirror->roster.digest;
    const uint32_t digest = reader_u32(body);
    for (struct item item; item_next(body, &item);)
        take_item(&intake, &item);
    if (!receive_whole(mesh, body))
        return;
    if (intake.wanted_count > 0)
        send_want(&intake, packet->neighbour);
    if (mirror->roster.digest != before)
        mirror->fetch_at = CLOCK_NEVER;
    sync_compare(mesh, mirror, digest);
}

void sync_receive_report(struct mesh *mesh, struct packet *packet)
{
    struct neighbour *child = packet->neighbour;
    if (!tree_add_child(mesh, child))
        return;
    take_push(mesh, child->subtree, packet);
    if (child->subtree->roster.digest != child->subtree->target)
        return;
    uint8_t bytes[12];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, child->id);
    writer_u32(&body, child->subtree->target);
    air_send(mesh, &child->way, OPTION_RECEIPT, &body);
}

void sync_receive_announcement(struct mesh *mesh, struct packet *packet)
{
    if (packet->neighbour == mesh->tree.parent)
        take_push(mesh, &mesh->sync.total, packet);
}

static void send_fetch(struct mesh *mesh, const struct mirror *mirror,
                       const struct neighbour *source)
{
    const struct roster *roster = &mirror->roster;
    uint8_t bits = 0;
    while (bits < SYNC_MOST_BUCKET_BITS && roster->count > (size_t)IDS_A_BUCKET << bits)
        bits++;
    uint32_t digests[1 << SYNC_MOST_BUCKET_BITS] = {0};
    for (size_t i = 0; i < roster->count; i++) {
        const struct roster_entry *entry = &roster->entries[i];
        digests[sync_bucket(entry->id, bits)] ^= roster_term(entry->id, entry->version);
    }
    uint8_t bytes[10 + sizeof digests];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, source->id);
    writer_u8(&body, is_total(mesh, mirror) ? FLOW_DOWN : FLOW_UP);
    writer_u8(&body, bits);
    for (size_t i = 0; i < (size_t)1 << bits; i++)
        writer_u32(&body, digests[i]);
    air_send(mesh, &source->way, OPTION_FETCH, &body);
}

static void fetch_if_due(struct mesh *mesh, struct mirror *mirror, const struct neighbour *source)
{
    if (mirror->fetch_at <= mesh->now) {
        mirror->fetch_at = CLOCK_NEVER;
        if (mirror->fetches++ < MOST_FETCHES && mirror->roster.digest != mirror->target) {
            send_fetch(mesh, mirror, source);
            mirror->fetch_at = mesh->now + (FETCH_RETRY_MS << mirror->fetches / FETCHES_A_DOUBLING);
        }
    }
    node_hasten(&mesh->sync.fetch_due, mirror->fetch_at);
}

void sync_fetch_tick(struct mesh *mesh)
{
    if (mesh->now < mesh->sync.fetch_due)
        return;
    mesh->sync.fetch_due = CLOCK_NEVER;
    if (mesh->tree.parent != NULL)
        fetch_if_due(mesh, &mesh->sync.total, mesh->tree.parent);
    LIST_EACH(struct neighbour, neighbour, &mesh->neighbours.all) {
        if (neighbour->subtree != NULL)
            fetch_if_due(mesh, neighbour->subtree, neighbour);
    }
}
