#include "responder/mesh/directory/outbox.h"

#define GATHER_MS 10
#define SPACING_MS 100 /* between pushes, so that a stream of changes fills its datagrams */
#define BACKLOG_MS 20
#define REMINDER_MS 250
#define ANNOUNCEMENT_REMINDERS 4
#define REPORT_RETRY_MS 100
#define MOST_UNANSWERED 4
#define NEWS_MS 1500 /* children are taken to lack a profile that we learned this recently */

/* These count datagrams, and stay within what a socket's buffer takes at once. */
#define PUSH_BURST 16
#define FETCH_BURST 4
#define WANT_BURST 16

#define MOST_PUSHED_PAGE 256
#define BATCH_HEAD_SIZE 12
#define PAIR_SIZE 12
#define RANGE_HEAD_SIZE (ITEM_HEAD_SIZE + 16)
#define MOST_DEPARTURES 24

/* Fills datagrams with items, and sends each as it gets full. */
struct batch {
    struct outbox *outbox;
    enum flow flow;
    const struct neighbour *to; /* NULL for all children */
    size_t sent;
    struct writer body;
    uint8_t bytes[DNS_DATAGRAM_SIZE];
};

static void batch_open(struct batch *batch)
{
    batch->body = writer_of(batch->bytes, sender_room(batch->outbox->sender));
    writer_u64(&batch->body, batch->to != NULL ? batch->to->id : 0);
    writer_u32(&batch->body, batch->outbox->members->digests[batch->flow]);
}

static void batch_send(struct batch *batch)
{
    const uint8_t kind = batch->flow == FLOW_UP ? OPTION_REPORT : OPTION_ANNOUNCEMENT;
    if (batch->to != NULL)
        sender_send(batch->outbox->sender, &batch->to->path, kind, &batch->body);
    else
        sender_broadcast(batch->outbox->sender, kind, &batch->body, BROADCAST_TREE_LINKS);
    batch->sent++;
    batch_open(batch);
}

static int64_t batch_ready_at(const struct batch *batch)
{
    return sender_ready_at(batch->outbox->sender, batch->to != NULL ? &batch->to->path : NULL,
                           TRAFFIC_CONTROL);
}

/* Whether the batch has sent `most` datagrams, or some and is ahead of the link's pace. */
static bool batch_is_spent(const struct batch *batch, size_t most)
{
    return batch->sent >= most ||
           (batch->sent > 0 && batch_ready_at(batch) > batch->outbox->context->now);
}

static struct writer *batch_room(struct batch *batch, size_t size)
{
    if (writer_left(&batch->body) < size)
        batch_send(batch);
    return &batch->body;
}

/* Leaves room for `more` bytes after the version. */
static void batch_entry(struct batch *batch, uint64_t id, uint32_t version, size_t more)
{
    struct writer *body = batch_room(batch, ITEM_HEAD_SIZE + PAIR_SIZE + more);
    item_write_head(body, ITEM_ENTRY, PAIR_SIZE + more);
    writer_u64(body, id);
    writer_u32(body, version);
}

static void batch_profile(struct batch *batch, const struct member *member)
{
    for (size_t i = 0; i < chunk_count(member); i++)
        chunk_write(batch_room(batch, chunk_size(member, i)), member, i);
}

/* A receiver that cannot use the patch sees a plain entry, and asks for the profile. */
static void batch_news(struct batch *batch, const struct member *member)
{
    const size_t patch = patch_size(member);
    if (member->is_page && (patch != 0 ? patch : member->size) > MOST_PUSHED_PAGE) {
        batch_entry(batch, member->id, member->version, 0);
    } else if (patch != 0) {
        batch_entry(batch, member->id, member->version, patch);
        patch_write(&batch->body, member);
    } else {
        batch_profile(batch, member);
    }
}

static bool has_audience(const struct outbox *outbox, enum flow flow)
{
    return flow == FLOW_UP ? outbox->position->parent != NULL : outbox->position->children > 0;
}

static void push_soon(struct outbox *outbox, struct change_queue *queue)
{
    hasten(&queue->due, MAX_OF(outbox->context->now + GATHER_MS,
                               queue->sent_at + SPACING_MS + outbox->context->link_rtt));
    queue->reminders = 0;
}

void outbox_queue(struct outbox *outbox, enum flow flow, uint64_t id, uint32_t version)
{
    struct change_queue *queue = &outbox->queues[flow];
    if (!has_audience(outbox, flow))
        return;
    /* What finds no room here is fetched, since the digests differ. */
    if (queue->pending.count < MESH_MOST_NODES)
        vector_put(&queue->pending, id, version);
    push_soon(outbox, queue);
}

void outbox_restart_reports(struct outbox *outbox)
{
    struct change_queue *queue = &outbox->queues[FLOW_UP];
    vector_free(&queue->pending);
    queue->due = CLOCK_NEVER;
    outbox->unanswered = 0;
    push_soon(outbox, queue);
    for (size_t i = 0; i < outbox->members->count; i++) {
        const struct member *member = outbox->members->sorted[i];
        if (member->offered[FLOW_UP] != VERSION_REMOVED)
            outbox_queue(outbox, FLOW_UP, member->id, member->version);
    }
}

void outbox_check_listing(struct outbox *outbox)
{
    struct change_queue *queue = &outbox->queues[FLOW_UP];
    if (outbox->position->parent != NULL && outbox->members->own_published &&
        !outbox->members->own->announced && queue->due == CLOCK_NEVER)
        push_soon(outbox, queue);
}

static bool is_news(const struct outbox *outbox, enum flow flow, const struct member *member)
{
    if (flow == FLOW_UP)
        return vector_version(&outbox->replicas->total.versions, member->id) != member->version;
    return outbox->context->now - member->learned_at < NEWS_MS + 4 * context_rtt(outbox->context);
}

static int64_t next_reminder(struct outbox *outbox, enum flow flow)
{
    const struct context *context = outbox->context;
    struct change_queue *queue = &outbox->queues[flow];
    struct neighbour *parent = outbox->position->parent;
    const unsigned sent = queue->reminders;
    count_up(&queue->reminders, UINT8_MAX);
    if (flow == FLOW_DOWN) {
        const int64_t wait = REMINDER_MS + 2 * (int64_t)context->link_rtt;
        const unsigned most = context->link_rtt > CONGESTION_SLOW_MS ? 2 : ANNOUNCEMENT_REMINDERS;
        return sent < most ? context->now + (wait << sent) : CLOCK_NEVER;
    }
    /* Reports are repeated until a receipt comes. */
    if (++outbox->unanswered % MOST_UNANSWERED == 0)
        reachability_check(outbox->reachability, parent);
    const int64_t wait = REPORT_RETRY_MS + neighbours_timeout(outbox->neighbours, parent);
    return context->now + backoff(wait, sent, MAX_OF(4 * wait, parent->heartbeat));
}

static void push(struct outbox *outbox, enum flow flow)
{
    struct change_queue *queue = &outbox->queues[flow];
    struct batch batch = {outbox, flow, flow == FLOW_UP ? outbox->position->parent : NULL,
                          0,      {0},  {0}};
    size_t done = 0;
    queue->due = batch_ready_at(&batch);
    if (queue->due > outbox->context->now)
        return;
    batch_open(&batch);
    for (; done < queue->pending.count && !batch_is_spent(&batch, PUSH_BURST); done++) {
        const struct node_version *entry = &queue->pending.entries[done];
        const struct member *member =
            version_is_real(entry->version) ? members_find(outbox->members, entry->id) : NULL;
        if (member != NULL && is_news(outbox, flow, member))
            batch_news(&batch, member);
        else
            batch_entry(&batch, entry->id, entry->version, 0);
    }
    batch_send(&batch);
    if (done > 0)
        queue->sent_at = outbox->context->now;
    vector_erase(&queue->pending, 0, done);
    queue->due =
        queue->pending.count > 0 ? outbox->context->now + BACKLOG_MS : next_reminder(outbox, flow);
}

void outbox_keep_alive(struct outbox *outbox, uint32_t heartbeat)
{
    struct batch batch = {.outbox = outbox, .flow = FLOW_UP, .to = outbox->position->parent};
    batch_open(&batch);
    item_write_head(&batch.body, ITEM_KEEPALIVE, 1);
    writer_u8(&batch.body, duration_encode(heartbeat));
    batch_send(&batch);
}

void outbox_tick(struct outbox *outbox)
{
    for (enum flow flow = FLOW_UP; flow < FLOW_COUNT; flow++) {
        struct change_queue *queue = &outbox->queues[flow];
        if (outbox->context->now < queue->due)
            continue;
        queue->due = CLOCK_NEVER;
        if (has_audience(outbox, flow))
            push(outbox, flow);
        else
            vector_free(&queue->pending);
    }
}

void outbox_receive_receipt(struct outbox *outbox, struct packet *packet)
{
    struct change_queue *queue = &outbox->queues[FLOW_UP];
    const uint32_t digest = reader_u32(&packet->option.body);
    if (!context_read_ok(outbox->context, &packet->option.body) ||
        packet->neighbour != outbox->position->parent)
        return;
    outbox->unanswered = 0;
    if (digest == outbox->members->digests[FLOW_UP] && queue->pending.count == 0)
        queue->due = CLOCK_NEVER;
}

/* Opens the reply to a fetch or a want. False if the asker is to get none. */
static bool batch_for(struct batch *batch, struct outbox *outbox, struct packet *packet)
{
    const uint8_t flow = reader_u8(&packet->option.body);
    if (!context_read_ok(outbox->context, &packet->option.body) || flow >= FLOW_COUNT ||
        (flow == FLOW_UP) != (packet->neighbour == outbox->position->parent) ||
        !rate_limits_take(outbox->limits, RATE_CONTROL, packet->source))
        return false;
    *batch = (struct batch){.outbox = outbox, .flow = (enum flow)flow, .to = packet->neighbour};
    batch_open(batch);
    return true;
}

/* Lists what we offer from `first` to `last`, in as many range items as that takes. */
static void batch_range(struct batch *batch, uint64_t first, uint64_t last)
{
    const struct members *members = batch->outbox->members;
    size_t at = members_position(members, first);
    for (bool more = true; more && !batch_is_spent(batch, FETCH_BURST);) {
        struct writer *body = batch_room(batch, RANGE_HEAD_SIZE + PAIR_SIZE);
        struct writer head = writer_of(writer_take(body, RANGE_HEAD_SIZE), RANGE_HEAD_SIZE);
        const size_t start = body->at;
        uint64_t end = last;
        for (; at < members->count && members->sorted[at]->id <= last; at++) {
            const struct member *member = members->sorted[at];
            if (member->offered[batch->flow] == VERSION_REMOVED)
                continue;
            if (writer_left(body) < PAIR_SIZE) {
                end = member->id - 1;
                break;
            }
            writer_u64(body, member->id);
            writer_u32(body, member->offered[batch->flow]);
        }
        item_write_head(&head, ITEM_RANGE, RANGE_HEAD_SIZE - ITEM_HEAD_SIZE + body->at - start);
        writer_u64(&head, first);
        writer_u64(&head, end);
        more = end != last;
        first = end + 1;
    }
}

/* What we learned last is what the asker most likely lacks. Sending it now saves a round trip. */
static void batch_latest(struct batch *batch, uint64_t first, uint64_t last)
{
    const struct members *members = batch->outbox->members;
    const struct member *latest = NULL;
    for (size_t at = members_position(members, first);
         at < members->count && members->sorted[at]->id <= last; at++) {
        const struct member *member = members->sorted[at];
        if (member->offered[batch->flow] != VERSION_REMOVED && !member->is_page &&
            (latest == NULL || member->learned_at > latest->learned_at))
            latest = member;
    }
    if (latest != NULL && chunk_count(latest) == 1)
        batch_profile(batch, latest);
}

/* A range says only that a node is missing. The asker would give it a grace period otherwise. */
static void batch_departures(struct batch *batch)
{
    struct node_version departures[MOST_DEPARTURES];
    const size_t count =
        tombstones_departures(batch->outbox->members->tombstones, departures, COUNT_OF(departures));
    for (size_t i = 0; i < count; i++) {
        if (members_find(batch->outbox->members, departures[i].id) == NULL &&
            (batch->flow == FLOW_DOWN || departures[i].version == VERSION_GONE))
            batch_entry(batch, departures[i].id, departures[i].version, 0);
    }
}

void outbox_receive_fetch(struct outbox *outbox, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    struct batch batch;
    if (!batch_for(&batch, outbox, packet))
        return;
    const uint8_t bits = reader_u8(body);
    body->failed |= bits > FETCH_MOST_BUCKET_BITS;
    const uint32_t buckets = body->failed ? 0 : UINT32_C(1) << bits;
    uint32_t differences[1 << FETCH_MOST_BUCKET_BITS] = {0};
    for (size_t i = 0; i < buckets; i++)
        differences[i] = reader_u32(body);
    if (!context_read_ok(outbox->context, body) || buckets == 0)
        return;
    for (size_t i = 0; i < outbox->members->count; i++) {
        const struct member *member = outbox->members->sorted[i];
        differences[fetch_bucket(member->id, bits)] ^=
            digest_term(member->id, member->offered[batch.flow]);
    }

    batch_departures(&batch);
    /* From a random start, so that a range which the asker cannot take hides no other. */
    const uint32_t start = random_below(&outbox->context->random, buckets);
    for (uint32_t i = 0; i < buckets; i++) {
        const uint64_t bucket = (start + i) % buckets;
        const uint64_t first = bits > 0 ? bucket << (64 - bits) : 0;
        const uint64_t last = first | UINT64_MAX >> bits;
        if (differences[bucket] == 0)
            continue;
        if (batch.sent == 0)
            batch_latest(&batch, first, last);
        batch_range(&batch, first, last);
    }
    batch_send(&batch);
}

void outbox_receive_want(struct outbox *outbox, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    struct batch batch;
    if (!batch_for(&batch, outbox, packet))
        return;
    while (reader_left(body) >= sizeof(uint64_t) && !batch_is_spent(&batch, WANT_BURST)) {
        const struct member *member = members_find(outbox->members, reader_u64(body));
        if (member == NULL || member->offered[batch.flow] == VERSION_REMOVED)
            continue;
        /* Pages get only the pace that nothing else needs. The asker will try again. */
        if (member->is_page && batch_ready_at(&batch) > outbox->context->now) {
            if (batch.body.at == BATCH_HEAD_SIZE)
                return;
            break;
        }
        batch_profile(&batch, member);
    }
    batch_send(&batch);
}

void outbox_clear(struct outbox *outbox)
{
    for (size_t flow = 0; flow < FLOW_COUNT; flow++) {
        vector_free(&outbox->queues[flow].pending);
        outbox->queues[flow] = (struct change_queue){.due = CLOCK_NEVER};
    }
    outbox->unanswered = 0;
}
