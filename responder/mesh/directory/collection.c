#include "responder/mesh/directory/collection.h"

#define LEAST_LIFETIME_MS 12000
#define MOST_COLLECTIONS 256
#define MOST_QUEUED ((size_t)4 * 1024 * 1024)
#define REPLY_DELAY_MS 20
#define SPREAD_A_NEIGHBOUR_MS 4
#define GATHER_MS 20
#define RETRY_MS 100
#define MOST_TRIES 8
#define MOST_REPEATS 2
#define REPLY_HEAD_SIZE 10
#define WITH_ALL_PAGES 1   /* a request's flag: the asker has no directory to take pages from */
#define MOST_DUPLICATES 16 /* that one collection has verified */

struct collection {
    struct queue_entry entry;
    uint64_t id;
    uint8_t hops;
    uint8_t flags;
    struct path upstream;
    uint64_t upstream_id;

    /* A neighbour that we have not heard pass the request on may have missed it. */
    size_t echoes;
    size_t repliers;
    uint8_t repeats;
    int64_t repeat_at;

    int64_t reply_at; /* for our own collection: when it ends */
    int64_t send_at;
    struct buffer items;
    size_t in_flight; /* how many bytes of them await their receipt */
    uint16_t serial;
    uint8_t tries;
};

static int64_t lifetime(const struct collections *collections)
{
    return LEAST_LIFETIME_MS + 32 * context_rtt(collections->context);
}

static int64_t retry_wait(const struct collections *collections, unsigned tries)
{
    const int64_t wait = RETRY_MS + 2 * (int64_t)collections->context->link_rtt;
    return backoff(wait, tries, 4 * wait);
}

static struct collection *find(const struct collections *collections, uint64_t id)
{
    struct collection *collection =
        hashmap_find(&collections->all.table, context_id_key(collections->context, id));
    return collection != NULL && collection->entry.until > collections->context->now ? collection
                                                                                     : NULL;
}

static void discard(struct collections *collections, struct collection *collection)
{
    collections->queued -= collection->items.size;
    buffer_free(&collection->items);
    queue_remove(&collections->all, &collection->entry);
}

void collections_clear(struct collections *collections)
{
    while (collections->all.oldest != NULL)
        discard(collections, (struct collection *)collections->all.oldest);
    collections->own = NULL;
}

static struct collection *add(struct collections *collections, uint64_t id, size_t most)
{
    struct queue *all = &collections->all;
    for (struct collection *old;
         (old = queue_expired(all, collections->context->now)) != NULL && old != collections->own;)
        discard(collections, old);
    struct collection *collection = NULL;
    if (all->table.count < most)
        collection = queue_add(all, sizeof *collection, context_id_key(collections->context, id),
                               collections->context->now + lifetime(collections));
    if (collection == NULL) {
        context_over_limit(collections->context, "collections");
        return NULL;
    }
    collection->id = id;
    collection->repeat_at = collection->reply_at = collection->send_at = CLOCK_NEVER;
    return collection;
}

static uint32_t reply_window(const struct collections *collections)
{
    const uint32_t spread = SPREAD_A_NEIGHBOUR_MS + collections->context->link_rtt / 4;
    return REPLY_DELAY_MS + spread * (uint32_t)neighbours_count(collections->flooding->neighbours);
}

static void send_request(struct collections *collections, struct collection *collection)
{
    uint8_t bytes[14];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, collection->id);
    writer_u8(&body, collection->hops);
    writer_u32(&body, neighbours_summary(collections->flooding->neighbours)->digest);
    writer_u8(&body, collection->flags);
    sender_broadcast(collections->sender, OPTION_COLLECT, &body,
                     members_list_everyone(collections->members) ? 0 : BROADCAST_BOTH_FAMILIES);
    collection->repeat_at = collections->context->now +
                            retry_wait(collections, collection->repeats) +
                            reply_window(collections);
}

static void wait_for_more(struct collections *collections, struct collection *own)
{
    const int64_t quiet = 2 * context_try_wait(collections->context) + reply_window(collections);
    own->reply_at = MIN_OF(collections->context->now + quiet, own->entry.until);
}

void collections_start(struct collections *collections)
{
    if (collections->own != NULL)
        return;
    collections->own = add(collections, random_next(&collections->context->random), SIZE_MAX);
    collections->started_at = collections->context->now;
    if (collections->own == NULL)
        return;
    collections->own->flags = collections->context->settings->directory ? 0 : WITH_ALL_PAGES;
    collections->context->counters[MESH_COLLECTIONS]++;
    send_request(collections, collections->own);
    wait_for_more(collections, collections->own);
}

void collections_receive_request(struct collections *collections, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    const uint64_t id = reader_u64(body);
    const uint8_t hops = reader_u8(body);
    const uint32_t neighbourhood = reader_u32(body);
    if (!context_read_ok(collections->context, body))
        return;
    struct collection *collection = find(collections, id);
    if (collection != NULL) {
        collection->echoes++;
        return;
    }
    const bool one_way = packet->neighbour->one_way && collections->context->settings->directory;
    if (one_way || !flooding_trusts(collections->flooding, packet) ||
        !rate_limits_take(collections->limits, RATE_COLLECT, packet->source))
        return;
    collection = add(collections, id, MOST_COLLECTIONS);
    if (collection == NULL)
        return;
    collection->hops = (uint8_t)(hops + 1);
    collection->flags = reader_left(body) > 0 ? reader_u8(body) : 0;
    collection->upstream = packet->path;
    collection->upstream_id = packet->option.sender;
    collection->echoes = 1;
    collection->reply_at =
        context_after(collections->context, REPLY_DELAY_MS, reply_window(collections));
    if (hops < MESH_MOST_HOPS &&
        flooding_must_relay(collections->flooding, packet->neighbour, neighbourhood, true))
        send_request(collections, collection);
}

static void enqueued(struct collections *collections, struct collection *collection,
                     size_t size_before)
{
    collections->queued += collection->items.size - size_before;
    if (collection->in_flight == 0)
        hasten(&collection->send_at,
               collections->context->now +
                   (collection->items.size < sender_room(collections->sender) ? GATHER_MS : 0));
}

static void add_chunks(struct buffer *items, const struct member *member)
{
    for (size_t i = 0; i < chunk_count(member); i++) {
        struct writer writer = buffer_extend(items, chunk_size(member, i));
        chunk_write(&writer, member, i);
    }
}

static void enqueue_own_profile(struct collections *collections, struct collection *collection)
{
    const struct member *own = collections->members->own;
    const size_t before = collection->items.size;
    if (own == NULL)
        return;
    add_chunks(&collection->items, own);
    uint64_t parent = collections->position->parent != NULL ? collections->position->parent->id : 0;
    if (!collections->context->settings->directory)
        parent = collection->upstream_id;
    struct writer item = item_add(&collection->items, ITEM_PARENT, 16);
    writer_u64(&item, own->id);
    writer_u64(&item, parent);
    const bool with_pages =
        (collection->flags & WITH_ALL_PAGES) != 0 || !collections->context->settings->directory;
    for (const struct member *page = NULL;
         with_pages && (page = members_next_page(collections->members, own->id, page)) != NULL;)
        add_chunks(&collection->items, page);
    collections->zone->cached_until = collections->context->now + lifetime(collections) +
                                      (int64_t)collections->context->settings->ttl * 1000;
    enqueued(collections, collection, before);
}

static void dequeue(struct collections *collections, struct collection *collection)
{
    buffer_drop_front(&collection->items, collection->in_flight);
    collections->queued -= collection->in_flight;
    collection->in_flight = 0;
    collection->tries = 0;
    collection->serial++;
    collection->send_at = collection->items.size > 0 ? collections->context->now : CLOCK_NEVER;
}

static void send_reply(struct collections *collections, struct collection *collection)
{
    collection->send_at =
        sender_ready_at(collections->sender, &collection->upstream, TRAFFIC_CONTROL);
    if (collection->send_at > collections->context->now)
        return;
    struct reader items = buffer_reader(&collection->items);
    const size_t room = sender_room(collections->sender) - REPLY_HEAD_SIZE;
    struct item item;
    /* An item that is too large by itself is not sent, and so is given up after its tries. */
    while (collection->tries == 0 && item_next(&items, &item) &&
           (items.at <= room || collection->in_flight == 0))
        collection->in_flight = items.at;
    if (collection->in_flight == 0 || collection->tries++ >= MOST_TRIES) {
        dequeue(collections, collection);
        return;
    }
    uint8_t bytes[DNS_DATAGRAM_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, collection->id);
    writer_u16(&body, collection->serial);
    writer_bytes(&body, collection->items.data, collection->in_flight);
    sender_send(collections->sender, &collection->upstream, OPTION_COLLECT_REPLY, &body);
    collection->send_at =
        collections->context->now + retry_wait(collections, collection->tries - 1U);
}

static void take_item(struct collections *collections, struct item *item)
{
    if (item->type == ITEM_PARENT) {
        struct member *member = members_find(collections->members, reader_u64(&item->data));
        if (member != NULL && member->id != collections->context->id)
            member->parent = reader_u64(&item->data);
        return;
    }
    uint32_t version = 0;
    struct member *member = item->type == ITEM_CHUNK
                                ? chunk_receive(collections->assemblies, &item->data, &version)
                                : NULL;
    if (member == NULL)
        return;
    member->collected_at = collections->context->now;
    if (member->state == MEMBER_COLLECTED)
        index_touch(collections->members->index, member);
    members_review(collections->members, member);
}

void collections_receive_reply(struct collections *collections, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    struct collection *collection = find(collections, reader_u64(body));
    const uint16_t serial = reader_u16(body);
    struct reader items = reader_slice(body, reader_left(body));
    struct item item;
    for (*body = items; item_next(body, &item);)
        continue;
    if (!context_read_ok(collections->context, body) || collection == NULL)
        return;

    if (collection == collections->own) {
        while (item_next(&items, &item))
            take_item(collections, &item);
        wait_for_more(collections, collection);
    } else if (collection->hops > 0 && collections->queued + items.size <= MOST_QUEUED) {
        const size_t before = collection->items.size;
        buffer_append(&collection->items, items.data, items.size);
        enqueued(collections, collection, before);
    } else if (collection->hops > 0) {
        context_over_limit(collections->context, "collected bytes in transit");
        return;
    }
    collection->repliers += serial == 0;
    uint8_t bytes[REPLY_HEAD_SIZE];
    struct writer receipt = writer_of(bytes, sizeof bytes);
    writer_u64(&receipt, collection->id);
    writer_u16(&receipt, serial);
    sender_reply(collections->sender, &packet->path, OPTION_COLLECT_RECEIPT, &receipt);
}

void collections_receive_receipt(struct collections *collections, struct packet *packet)
{
    struct collection *collection = find(collections, reader_u64(&packet->option.body));
    const uint16_t serial = reader_u16(&packet->option.body);
    if (context_read_ok(collections->context, &packet->option.body) && collection != NULL &&
        collection->in_flight > 0 && serial == collection->serial)
        dequeue(collections, collection);
}

struct audit {
    struct collections *collections;
    uint64_t id;
    size_t found;
};

static void audit_name(void *token, const uint8_t *name, uint16_t offset)
{
    struct audit *audit = token;
    (void)offset;
    if (audit->found < MOST_DUPLICATES && !name_is_service(name) &&
        index_rival(audit->collections->members->index, name, audit->id) != NULL)
        audit->found +=
            audit->collections->events.duplicate(audit->collections->context->mesh, name);
}

static void finish_own(struct collections *collections)
{
    struct audit audit = {.collections = collections};
    collections->own = NULL;
    collections->ended_at = collections->context->now;
    for (size_t i = collections->members->count; i-- > 0;) {
        struct member *member = collections->members->sorted[i];
        audit.id = member->id;
        if (member->collected_at >= collections->started_at) {
            if (!member->is_page)
                index_each_name(member, audit_name, &audit);
        } else if (member->collected_at != 0) {
            member->collected_at = 0;
            members_review(collections->members, member);
        }
    }
    collections->context->host.collected(collections->context->host.context);
}

static void repeat_request(struct collections *collections, struct collection *collection)
{
    const size_t heard = MAX_OF(collection->echoes, collection->repliers);
    collection->repeat_at = CLOCK_NEVER;
    if (collection->repeats++ >= MOST_REPEATS ||
        heard >= MAX_OF(flooding_expected_echoes(collections->flooding), (size_t)1))
        return;
    send_request(collections, collection);
    if (collection == collections->own)
        wait_for_more(collections, collection);
}

int64_t collections_deadline(const struct collections *collections)
{
    int64_t due = CLOCK_NEVER;
    LIST_EACH(const struct collection, collection, &collections->all) {
        hasten(&due, MIN_OF(collection->repeat_at, collection->reply_at));
        hasten(&due, collection->send_at);
    }
    return due;
}

void collections_tick(struct collections *collections)
{
    LIST_EACH(struct collection, collection, &collections->all) {
        if (collections->context->now >= collection->repeat_at)
            repeat_request(collections, collection);
        if (collections->context->now >= collection->reply_at) {
            collection->reply_at = CLOCK_NEVER;
            if (collection == collections->own)
                finish_own(collections);
            else
                enqueue_own_profile(collections, collection);
        }
        if (collections->context->now >= collection->send_at)
            send_reply(collections, collection);
        if (collections->context->now >= collection->entry.until)
            collection->send_at = CLOCK_NEVER;
    }
}
