/* The sending half of sync.h. */
#include "responder/mesh/directory/chunks.h"
#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"

#define GATHER_MS 10
#define SPACING_MS 100 /* between pushes, so that a stream of changes fills its datagrams */
#define BACKLOG_MS 20
#define REMINDER_MS 250
#define ANNOUNCEMENT_REMINDERS 2
#define MOST_REPORT_DOUBLINGS 5
#define MOST_UNANSWERED 8
#define NEWS_MS 1500 /* children are taken to lack a profile that we learned this recently */

/* In datagrams: what a socket's buffer takes at once. */
#define PUSH_BURST 16
#define FETCH_BURST 4
#define WANT_BURST 16

#define PAIR_SIZE 12
#define RANGE_HEAD_SIZE (ITEM_HEAD_SIZE + 16)
#define MOST_DEPARTURES 24

/* Fills datagrams with items, and sends each as it gets full. */
struct parcel {
    struct mesh *mesh;
    enum flow flow;
    const struct neighbour *to; /* NULL for all children */
    size_t sent;
    struct writer body;
    uint8_t bytes[DNS_DATAGRAM_SIZE];
};

static void parcel_open(struct parcel *parcel)
{
    parcel->body = writer_of(parcel->bytes, air_room(parcel->mesh));
    writer_u64(&parcel->body, parcel->to != NULL ? parcel->to->id : 0);
    writer_u32(&parcel->body, parcel->mesh->members.digests[parcel->flow]);
}

static void parcel_send(struct parcel *parcel)
{
    const uint8_t kind = parcel->flow == FLOW_UP ? OPTION_REPORT : OPTION_ANNOUNCEMENT;
    if (parcel->to != NULL)
        air_send(parcel->mesh, &parcel->to->way, kind, &parcel->body);
    else
        air_broadcast(parcel->mesh, kind, &parcel->body, SPREAD_USUAL);
    parcel->sent++;
    parcel_open(parcel);
}

static struct writer *parcel_room(struct parcel *parcel, size_t size)
{
    if (writer_left(&parcel->body) < size)
        parcel_send(parcel);
    return &parcel->body;
}

static void parcel_entry(struct parcel *parcel, uint64_t id, uint32_t version)
{
    struct writer *body = parcel_room(parcel, ITEM_HEAD_SIZE + PAIR_SIZE);
    item_write_head(body, ITEM_ENTRY, PAIR_SIZE);
    writer_u64(body, id);
    writer_u32(body, version);
}

static void parcel_profile(struct parcel *parcel, const struct member *member)
{
    for (size_t i = 0; i < chunk_count(member); i++)
        chunk_write(parcel_room(parcel, chunk_size(member, i)), member, i);
}

static bool has_audience(const struct mesh *mesh, enum flow flow)
{
    return flow == FLOW_UP ? mesh->tree.parent != NULL : mesh->tree.children > 0;
}

static void push_soon(struct mesh *mesh, struct outbox *outbox)
{
    node_hasten(&outbox->due, MAX_OF(mesh->now + GATHER_MS, outbox->sent_at + SPACING_MS));
    outbox->reminders = 0;
}

void sync_queue(struct mesh *mesh, enum flow flow, uint64_t id, uint32_t version)
{
    struct outbox *outbox = &mesh->sync.outboxes[flow];
    if (!has_audience(mesh, flow))
        return;
    /* What finds no room here is fetched, since the digests differ. */
    if (outbox->pending.count < MESH_MOST_NODES)
        roster_put(&outbox->pending, id, version);
    push_soon(mesh, outbox);
}

void sync_restart_reports(struct mesh *mesh)
{
    struct outbox *outbox = &mesh->sync.outboxes[FLOW_UP];
    roster_free(&outbox->pending);
    outbox->due = CLOCK_NEVER;
    mesh->sync.unanswered = 0;
    push_soon(mesh, outbox);
    for (size_t i = 0; i < mesh->members.count; i++) {
        const struct member *member = mesh->members.sorted[i];
        if (member->offered[FLOW_UP] != VERSION_REMOVED)
            sync_queue(mesh, FLOW_UP, member->id, member->version);
    }
}

void sync_check_listing(struct mesh *mesh)
{
    struct outbox *outbox = &mesh->sync.outboxes[FLOW_UP];
    if (mesh->tree.parent != NULL && mesh->self.published && !mesh->self.member->announced &&
        outbox->due == CLOCK_NEVER)
        push_soon(mesh, outbox);
}

static bool is_news(const struct mesh *mesh, enum flow flow, const struct member *member)
{
    if (flow == FLOW_UP)
        return roster_version(&mesh->sync.total.roster, member->id) != member->version;
    return mesh->now - member->learned_at < NEWS_MS;
}

static int64_t next_reminder(struct mesh *mesh, enum flow flow)
{
    struct outbox *outbox = &mesh->sync.outboxes[flow];
    const unsigned sent = outbox->reminders;
    count_up(&outbox->reminders, UINT8_MAX);
    if (flow == FLOW_DOWN)
        return sent < ANNOUNCEMENT_REMINDERS ? mesh->now + (REMINDER_MS << sent) : CLOCK_NEVER;
    /* Reports are repeated until a receipt comes. */
    if (++mesh->sync.unanswered % MOST_UNANSWERED == 0)
        neighbour_doubt(mesh, mesh->tree.parent);
    return mesh->now +
           (REMINDER_MS << MIN_OF(sent / MOST_UNANSWERED, (unsigned)MOST_REPORT_DOUBLINGS));
}

static void push(struct mesh *mesh, enum flow flow)
{
    struct outbox *outbox = &mesh->sync.outboxes[flow];
    struct parcel parcel = {mesh, flow, flow == FLOW_UP ? mesh->tree.parent : NULL, 0, {0}, {0}};
    size_t done = 0;
    parcel_open(&parcel);
    for (; done < outbox->pending.count && parcel.sent < PUSH_BURST; done++) {
        const struct roster_entry *entry = &outbox->pending.entries[done];
        const struct member *member =
            version_is_real(entry->version) ? members_find(mesh, entry->id) : NULL;
        if (member != NULL && is_news(mesh, flow, member))
            parcel_profile(&parcel, member);
        else
            parcel_entry(&parcel, entry->id, entry->version);
    }
    parcel_send(&parcel);
    if (done > 0)
        outbox->sent_at = mesh->now;
    roster_erase(&outbox->pending, 0, done);
    outbox->due = outbox->pending.count > 0 ? mesh->now + BACKLOG_MS : next_reminder(mesh, flow);
}

void sync_outbox_tick(struct mesh *mesh)
{
    for (enum flow flow = FLOW_UP; flow < FLOW_COUNT; flow++) {
        struct outbox *outbox = &mesh->sync.outboxes[flow];
        if (mesh->now < outbox->due)
            continue;
        outbox->due = CLOCK_NEVER;
        if (has_audience(mesh, flow))
            push(mesh, flow);
        else
            roster_free(&outbox->pending);
    }
}

void sync_receive_receipt(struct mesh *mesh, struct packet *packet)
{
    struct outbox *outbox = &mesh->sync.outboxes[FLOW_UP];
    const uint32_t digest = reader_u32(&packet->option.body);
    if (!receive_whole(mesh, &packet->option.body) || packet->neighbour != mesh->tree.parent)
        return;
    mesh->sync.unanswered = 0;
    if (digest == mesh->members.digests[FLOW_UP] && outbox->pending.count == 0)
        outbox->due = CLOCK_NEVER;
}

/* Opens the reply to a fetch or a want. False if the asker is to get none. */
static bool parcel_for(struct parcel *parcel, struct mesh *mesh, struct packet *packet)
{
    const uint8_t flow = reader_u8(&packet->option.body);
    if (!receive_whole(mesh, &packet->option.body) || flow >= FLOW_COUNT ||
        (flow == FLOW_UP) != (packet->neighbour == mesh->tree.parent) ||
        !budget_take(mesh, BUDGET_CONTROL, packet->source))
        return false;
    *parcel = (struct parcel){.mesh = mesh, .flow = (enum flow)flow, .to = packet->neighbour};
    parcel_open(parcel);
    return true;
}

/* Lists what we offer from `first` to `last`, in as many range items as that takes. */
static void parcel_range(struct parcel *parcel, uint64_t first, uint64_t last)
{
    const struct members *members = &parcel->mesh->members;
    size_t at = members_position(members, first);
    for (bool more = true; more && parcel->sent < FETCH_BURST;) {
        struct writer *body = parcel_room(parcel, RANGE_HEAD_SIZE + PAIR_SIZE);
        struct writer head = writer_of(writer_take(body, RANGE_HEAD_SIZE), RANGE_HEAD_SIZE);
        const size_t start = body->at;
        uint64_t end = last;
        for (; at < members->count && members->sorted[at]->id <= last; at++) {
            const struct member *member = members->sorted[at];
            if (member->offered[parcel->flow] == VERSION_REMOVED)
                continue;
            if (writer_left(body) < PAIR_SIZE) {
                end = member->id - 1;
                break;
            }
            writer_u64(body, member->id);
            writer_u32(body, member->offered[parcel->flow]);
        }
        item_write_head(&head, ITEM_RANGE, RANGE_HEAD_SIZE - ITEM_HEAD_SIZE + body->at - start);
        writer_u64(&head, first);
        writer_u64(&head, end);
        more = end != last;
        first = end + 1;
    }
}

/* What we learned last is what the asker most likely lacks. Sending it now saves a round trip. */
static void parcel_latest(struct parcel *parcel, uint64_t first, uint64_t last)
{
    const struct members *members = &parcel->mesh->members;
    const struct member *latest = NULL;
    for (size_t at = members_position(members, first);
         at < members->count && members->sorted[at]->id <= last; at++) {
        const struct member *member = members->sorted[at];
        if (member->offered[parcel->flow] != VERSION_REMOVED &&
            (latest == NULL || member->learned_at > latest->learned_at))
            latest = member;
    }
    if (latest != NULL && chunk_count(latest) == 1)
        parcel_profile(parcel, latest);
}

/* A range says only that a node is missing. The asker would let it linger, unless told why. */
static void parcel_departures(struct parcel *parcel)
{
    struct roster_entry departures[MOST_DEPARTURES];
    const size_t count = notices_departures(parcel->mesh, departures, COUNT_OF(departures));
    for (size_t i = 0; i < count; i++) {
        if (members_find(parcel->mesh, departures[i].id) == NULL &&
            (parcel->flow == FLOW_DOWN || departures[i].version == VERSION_GONE))
            parcel_entry(parcel, departures[i].id, departures[i].version);
    }
}

void sync_receive_fetch(struct mesh *mesh, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    struct parcel parcel;
    if (!parcel_for(&parcel, mesh, packet))
        return;
    const uint8_t bits = reader_u8(body);
    body->failed |= bits > SYNC_MOST_BUCKET_BITS;
    const uint32_t buckets = body->failed ? 0 : UINT32_C(1) << bits;
    uint32_t differences[1 << SYNC_MOST_BUCKET_BITS] = {0};
    for (size_t i = 0; i < buckets; i++)
        differences[i] = reader_u32(body);
    if (!receive_whole(mesh, body) || buckets == 0)
        return;
    for (size_t i = 0; i < mesh->members.count; i++) {
        const struct member *member = mesh->members.sorted[i];
        differences[sync_bucket(member->id, bits)] ^=
            roster_term(member->id, member->offered[parcel.flow]);
    }

    parcel_departures(&parcel);
    /* From a random start, so that a range which the asker cannot take hides no other. */
    const uint32_t start = random_below(&mesh->random, buckets);
    for (uint32_t i = 0; i < buckets; i++) {
        const uint64_t bucket = (start + i) % buckets;
        const uint64_t first = bits > 0 ? bucket << (64 - bits) : 0;
        const uint64_t last = first | UINT64_MAX >> bits;
        if (differences[bucket] == 0)
            continue;
        if (parcel.sent == 0)
            parcel_latest(&parcel, first, last);
        parcel_range(&parcel, first, last);
    }
    parcel_send(&parcel);
}

void sync_receive_want(struct mesh *mesh, struct packet *packet)
{
    struct reader *body = &packet->option.body;
    struct parcel parcel;
    if (!parcel_for(&parcel, mesh, packet))
        return;
    while (reader_left(body) >= sizeof(uint64_t) && parcel.sent < WANT_BURST) {
        const struct member *member = members_find(mesh, reader_u64(body));
        if (member != NULL && member->offered[parcel.flow] != VERSION_REMOVED)
            parcel_profile(&parcel, member);
    }
    parcel_send(&parcel);
}
