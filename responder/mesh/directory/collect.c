#include "responder/mesh/directory/chunks.h"
#include "responder/mesh/node.h"
#include "responder/mesh/query/reduction.h"

#define LIFETIME_MS 12000
#define MOST_COLLECTIONS 256
#define MOST_QUEUED ((size_t)4 * 1024 * 1024)
#define REPLY_DELAY_MS 20
#define SPREAD_A_NEIGHBOUR_MS 4
#define GATHER_MS 20
#define RETRY_MS 100
#define MOST_TRIES 10
#define MOST_REPEATS 2
#define HARVEST_HEAD_SIZE 10
#define MOST_DUPLICATES 16 /* that one collection has verified */

struct collection {
    struct queue_entry entry;
    uint64_t id;
    uint8_t hops;
    struct way upstream;
    uint64_t upstream_id;

    /* A neighbour that we have not heard pass the request on may have missed it. */
    size_t echoes;
    size_t harvests;
    uint8_t repeats;
    int64_t repeat_at;

    int64_t reply_at; /* for our own collection: when it ends */
    int64_t send_at;
    struct buffer items;
    size_t under_way; /* how many bytes of them await their receipt */
    uint16_t serial;
    uint8_t tries;
};

static struct collection *find(const struct mesh *mesh, uint64_t id)
{
    struct collection *collection =
        hashmap_find(&mesh->collections.all.table, node_id_key(mesh, id));
    return collection != NULL && collection->entry.until > mesh->now ? collection : NULL;
}

static void discard(struct mesh *mesh, struct collection *collection)
{
    mesh->collections.queued -= collection->items.size;
    buffer_free(&collection->items);
    queue_remove(&mesh->collections.all, &collection->entry);
}

void collect_clear(struct mesh *mesh)
{
    while (mesh->collections.all.oldest != NULL)
        discard(mesh, (struct collection *)mesh->collections.all.oldest);
    mesh->collections.own = NULL;
}

static struct collection *add(struct mesh *mesh, uint64_t id, size_t most)
{
    struct queue *all = &mesh->collections.all;
    for (struct collection *old;
         (old = queue_expired(all, mesh->now)) != NULL && old != mesh->collections.own;)
        discard(mesh, old);
    struct collection *collection = NULL;
    if (all->table.count < most)
        collection =
            queue_add(all, sizeof *collection, node_id_key(mesh, id), mesh->now + LIFETIME_MS);
    if (collection == NULL) {
        node_over_limit(mesh, "collections");
        return NULL;
    }
    collection->id = id;
    collection->repeat_at = collection->reply_at = collection->send_at = CLOCK_NEVER;
    return collection;
}

static uint32_t reply_window(const struct mesh *mesh)
{
    return REPLY_DELAY_MS + SPREAD_A_NEIGHBOUR_MS * (uint32_t)neighbours_count(&mesh->neighbours);
}

static void send_request(struct mesh *mesh, struct collection *collection)
{
    uint8_t bytes[13];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, collection->id);
    writer_u8(&body, collection->hops);
    writer_u32(&body, neighbours_survey(mesh)->digest);
    air_broadcast(mesh, OPTION_COLLECT, &body,
                  members_list_everyone(mesh) ? SPREAD_USUAL : SPREAD_BOTH_FAMILIES);
    collection->repeat_at = mesh->now + RETRY_MS + reply_window(mesh);
}

static void wait_for_more(struct mesh *mesh, struct collection *own)
{
    const int64_t quiet = 2 * (int64_t)mesh->settings->timeout_ms + reply_window(mesh);
    own->reply_at = MIN_OF(mesh->now + quiet, own->entry.until);
}

void collect_start(struct mesh *mesh)
{
    struct collections *collections = &mesh->collections;
    if (collections->own != NULL)
        return;
    collections->own = add(mesh, random_next(&mesh->random), SIZE_MAX);
    collections->started_at = mesh->now;
    if (collections->own == NULL)
        return;
    mesh->counters[MESH_COLLECTIONS]++;
    send_request(mesh, collections->own);
    wait_for_more(mesh, collections->own);
}

void collect_receive_request(struct mesh *mesh, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    const uint64_t id = reader_u64(body);
    const uint8_t hops = reader_u8(body);
    const uint32_t neighbourhood = reader_u32(body);
    if (!receive_whole(mesh, body))
        return;
    struct collection *collection = find(mesh, id);
    if (collection != NULL) {
        collection->echoes++;
        return;
    }
    const bool deaf = packet->neighbour->deaf && mesh->settings->directory;
    if (deaf || !reduction_trusts(mesh, packet) ||
        !budget_take(mesh, BUDGET_COLLECT, packet->source))
        return;
    collection = add(mesh, id, MOST_COLLECTIONS);
    if (collection == NULL)
        return;
    collection->hops = (uint8_t)(hops + 1);
    collection->upstream = packet->way;
    collection->upstream_id = packet->option.sender;
    collection->echoes = 1;
    collection->reply_at = node_after(mesh, REPLY_DELAY_MS, reply_window(mesh));
    if (hops < MESH_MOST_HOPS && reduction_must_relay(mesh, packet->neighbour, neighbourhood, true))
        send_request(mesh, collection);
}

static void enqueued(struct mesh *mesh, struct collection *collection, size_t size_before)
{
    mesh->collections.queued += collection->items.size - size_before;
    if (collection->under_way == 0)
        node_hasten(&collection->send_at,
                    mesh->now + (collection->items.size < air_room(mesh) ? GATHER_MS : 0));
}

static void enqueue_own_profile(struct mesh *mesh, struct collection *collection)
{
    const struct member *own = mesh->self.member;
    const size_t before = collection->items.size;
    if (own == NULL)
        return;
    for (size_t i = 0; i < chunk_count(own); i++) {
        struct writer writer = buffer_extend(&collection->items, chunk_size(own, i));
        chunk_write(&writer, own, i);
    }
    uint64_t parent = mesh->tree.parent != NULL ? mesh->tree.parent->id : 0;
    if (!mesh->settings->directory)
        parent = collection->upstream_id;
    struct writer item = item_add(&collection->items, ITEM_PARENT, 16);
    writer_u64(&item, own->id);
    writer_u64(&item, parent);
    mesh->self.cached_until = mesh->now + LIFETIME_MS + (int64_t)mesh->settings->ttl * 1000;
    enqueued(mesh, collection, before);
}

static void dequeue(struct mesh *mesh, struct collection *collection)
{
    buffer_drop_front(&collection->items, collection->under_way);
    mesh->collections.queued -= collection->under_way;
    collection->under_way = 0;
    collection->tries = 0;
    collection->serial++;
    collection->send_at = collection->items.size > 0 ? mesh->now : CLOCK_NEVER;
}

static void send_harvest(struct mesh *mesh, struct collection *collection)
{
    struct reader items = buffer_reader(&collection->items);
    const size_t room = air_room(mesh) - HARVEST_HEAD_SIZE;
    struct item item;
    /* An item that is too large by itself is not sent, and so is given up after its tries. */
    while (collection->tries == 0 && item_next(&items, &item) &&
           (items.at <= room || collection->under_way == 0))
        collection->under_way = items.at;
    if (collection->under_way == 0 || collection->tries++ >= MOST_TRIES) {
        dequeue(mesh, collection);
        return;
    }
    uint8_t bytes[DNS_DATAGRAM_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, collection->id);
    writer_u16(&body, collection->serial);
    writer_bytes(&body, collection->items.data, collection->under_way);
    air_send(mesh, &collection->upstream, OPTION_HARVEST, &body);
    collection->send_at = mesh->now + RETRY_MS;
}

static void take_item(struct mesh *mesh, struct item *item)
{
    if (item->type == ITEM_PARENT) {
        struct member *member = members_find(mesh, reader_u64(&item->data));
        if (member != NULL && member->id != mesh->id)
            member->parent = reader_u64(&item->data);
        return;
    }
    uint32_t version = 0;
    struct member *member =
        item->type == ITEM_CHUNK ? chunk_receive(mesh, &item->data, &version) : NULL;
    if (member == NULL)
        return;
    member->collected_at = mesh->now;
    if (member->presence == MEMBER_COLLECTED)
        members_names_changed(mesh, member);
    members_review(mesh, member);
}

void collect_receive_harvest(struct mesh *mesh, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    struct collection *collection = find(mesh, reader_u64(body));
    const uint16_t serial = reader_u16(body);
    struct reader items = reader_slice(body, reader_left(body));
    struct item item;
    for (*body = items; item_next(body, &item);)
        continue;
    if (!receive_whole(mesh, body) || collection == NULL)
        return;

    if (collection == mesh->collections.own) {
        while (item_next(&items, &item))
            take_item(mesh, &item);
        wait_for_more(mesh, collection);
    } else if (collection->hops > 0 && mesh->collections.queued + items.size <= MOST_QUEUED) {
        const size_t before = collection->items.size;
        buffer_append(&collection->items, items.data, items.size);
        enqueued(mesh, collection, before);
    } else if (collection->hops > 0) {
        node_over_limit(mesh, "collected bytes in transit");
        return;
    }
    collection->harvests += serial == 0;
    uint8_t bytes[HARVEST_HEAD_SIZE];
    struct writer receipt = writer_of(bytes, sizeof bytes);
    writer_u64(&receipt, collection->id);
    writer_u16(&receipt, serial);
    air_send(mesh, &packet->way, OPTION_HARVEST_RECEIPT, &receipt);
}

void collect_receive_receipt(struct mesh *mesh, struct packet *packet)
{
    struct collection *collection = find(mesh, reader_u64(&packet->option.body));
    const uint16_t serial = reader_u16(&packet->option.body);
    if (receive_whole(mesh, &packet->option.body) && collection != NULL &&
        collection->under_way > 0 && serial == collection->serial)
        dequeue(mesh, collection);
}

struct audit {
    struct mesh *mesh;
    uint64_t id;
    size_t found;
};

/* Asking for a name that two nodes have brings two answers, and so a DUR. */
static void audit_name(void *token, const uint8_t *name)
{
    struct audit *audit = token;
    if (audit->found < MOST_DUPLICATES && !name_is_service(name) &&
        members_rival(audit->mesh, name, audit->id) != NULL)
        audit->found += lookups_expose(audit->mesh, name);
}

static void finish_own(struct mesh *mesh)
{
    struct audit audit = {.mesh = mesh};
    mesh->collections.own = NULL;
    for (size_t i = mesh->members.count; i-- > 0;) {
        struct member *member = mesh->members.sorted[i];
        const struct profile profile = member_profile(member);
        audit.id = member->id;
        if (member->collected_at >= mesh->collections.started_at) {
            profile_each_name(&profile, audit_name, &audit);
        } else if (member->collected_at != 0) {
            member->collected_at = 0;
            members_review(mesh, member);
        }
    }
    mesh->host.collected(mesh->host.context);
}

static void repeat_request(struct mesh *mesh, struct collection *collection)
{
    const size_t heard = MAX_OF(collection->echoes, collection->harvests);
    collection->repeat_at = CLOCK_NEVER;
    if (collection->repeats++ >= MOST_REPEATS ||
        heard >= MAX_OF(reduction_expected_echoes(mesh), (size_t)1))
        return;
    send_request(mesh, collection);
    if (collection == mesh->collections.own)
        wait_for_more(mesh, collection);
}

int64_t collect_deadline(const struct collections *collections)
{
    int64_t due = CLOCK_NEVER;
    LIST_EACH(const struct collection, collection, &collections->all) {
        node_hasten(&due, MIN_OF(collection->repeat_at, collection->reply_at));
        node_hasten(&due, collection->send_at);
    }
    return due;
}

void collect_tick(struct mesh *mesh)
{
    LIST_EACH(struct collection, collection, &mesh->collections.all) {
        if (mesh->now >= collection->repeat_at)
            repeat_request(mesh, collection);
        if (mesh->now >= collection->reply_at) {
            collection->reply_at = CLOCK_NEVER;
            if (collection == mesh->collections.own)
                finish_own(mesh);
            else
                enqueue_own_profile(mesh, collection);
        }
        if (mesh->now >= collection->send_at)
            send_harvest(mesh, collection);
        if (mesh->now >= collection->entry.until)
            collection->send_at = CLOCK_NEVER;
    }
}
