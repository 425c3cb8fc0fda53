#include "responder/mesh/directory/replicas.h"

#include <stdlib.h>

#define FETCH_DELAY_MS 150
#define FETCH_RETRY_MS 250
/* A fetch that was answered, and whose want was then lost, counts as a third of one. */
#define FETCH_EFFORT 3
#define MOST_EFFORT (12 * FETCH_EFFORT)
#define MOST_WANTED 100
#define IDS_A_BUCKET 4
#define MOST_SUBTREE_ENTRIES ((size_t)4 * MESH_MOST_NODES)
#define FIRST_REPORTS_MS 250
/* A tree that we have just met may have given up on nodes that were with us all along. */
#define MERGE_MS 3000

/* A report or an announcement that is being read. */
struct update {
    struct replicas *replicas;
    struct replica *replica;
    bool keepalive;
    bool downloaded; /* it brings a page that we asked for */
    uint8_t heartbeat;
    uint64_t wanted[MOST_WANTED];
    size_t wanted_count;
};

static bool is_total(const struct replicas *replicas, const struct replica *replica)
{
    return replica == &replicas->total;
}

/* The digest that the replica will have once its missing pages have come. */
static uint32_t final_digest(const struct replica *replica)
{
    uint32_t digest = replica->versions.digest;
    for (size_t i = 0; i < replica->download.missing.count; i++)
        digest ^= download_term(&replica->download, &replica->versions, i);
    return digest;
}

static void free_replica(struct replica *replica)
{
    vector_free(&replica->versions);
    vector_free(&replica->download.missing);
}

static void free_subtree(struct neighbour *neighbour)
{
    struct replica **subtree = &tree_neighbour(neighbour)->subtree;
    if (*subtree != NULL)
        free_replica(*subtree);
    free(*subtree);
    *subtree = NULL;
}

void replicas_clear(struct replicas *replicas)
{
    LIST_EACH(struct neighbour, neighbour, &replicas->neighbours->all)
        free_subtree(neighbour);
    free_replica(&replicas->total);
    replicas->total = (struct replica){.fetch_at = CLOCK_NEVER};
    replicas->subtree_entries = replicas->missing_pages = 0;
    replicas->fetch_due = CLOCK_NEVER;
}

static void count_support(struct replicas *replicas, const struct replica *replica,
                          struct member *member, bool in)
{
    if (is_total(replicas, replica)) {
        member->announced = in;
        return;
    }
    member->reporters = (uint16_t)(member->reporters + (in ? 1 : -1));
    replicas->subtree_entries = in ? replicas->subtree_entries + 1 : replicas->subtree_entries - 1;
}

static void replica_put(struct replicas *replicas, struct replica *replica, struct member *member,
                        uint32_t version)
{
    replicas->missing_pages -= download_drop(&replica->download, member->id, member->id);
    const bool fresh = vector_version(&replica->versions, member->id) == VERSION_REMOVED;
    if (fresh && !is_total(replicas, replica) && replicas->subtree_entries >= MOST_SUBTREE_ENTRIES)
        context_over_limit(replicas->context, "reported nodes");
    else if (vector_put(&replica->versions, member->id, version) && fresh)
        count_support(replicas, replica, member, true);
    members_review(replicas->members, member);
}

static void replica_erase(struct replicas *replicas, struct replica *replica, uint64_t first,
                          uint64_t last)
{
    struct version_vector *versions = &replica->versions;
    const size_t start = vector_position(versions, first);
    size_t end = start;
    replicas->missing_pages -= download_drop(&replica->download, first, last);
    for (; end < versions->count && versions->entries[end].id <= last; end++) {
        struct member *member = members_find(replicas->members, versions->entries[end].id);
        count_support(replicas, replica, member, false);
        members_review(replicas->members, member);
    }
    if (end > start)
        vector_erase(versions, start, end - start);
}

bool replicas_open_subtree(struct neighbour *child)
{
    struct replica *subtree = calloc(1, sizeof *subtree);
    if (subtree != NULL)
        subtree->fetch_at = CLOCK_NEVER;
    tree_neighbour(child)->subtree = subtree;
    return subtree != NULL;
}

void replicas_close_subtree(struct replicas *replicas, struct neighbour *child)
{
    replica_erase(replicas, tree_neighbour(child)->subtree, 0, UINT64_MAX);
    free_subtree(child);
}

/* A push may be on its way, and the other children have missed the same one. */
static int64_t fetch_delay(struct replicas *replicas)
{
    const uint32_t rtt = replicas->context->link_rtt;
    const size_t spread = neighbours_count(replicas->neighbours) * (1 + rtt / 8);
    return context_after(replicas->context, FETCH_DELAY_MS + rtt, spread);
}

static void fetch_at(struct replicas *replicas, struct replica *replica, int64_t at)
{
    replica->fetch_at = at;
    hasten(&replicas->fetch_due, at);
}

void replicas_compare(struct replicas *replicas, struct replica *replica, uint32_t digest)
{
    replica->target = digest;
    hasten(&replicas->fetch_due, download_due(&replica->download));
    if (digest == final_digest(replica)) {
        replica->fetch_at = CLOCK_NEVER;
        if (is_total(replicas, replica))
            hasten(&replicas->members->trusted_from, replicas->context->now);
    } else if (replica->fetch_at == CLOCK_NEVER) {
        replica->effort = 0;
        fetch_at(replicas, replica, fetch_delay(replicas));
    }
}

void replicas_follow(struct replicas *replicas)
{
    struct replica *total = &replicas->total;
    total->fetch_at = CLOCK_NEVER;
    replicas_compare(replicas, total, beacon_of(replicas->position->parent)->directory);
    if (total->fetch_at != CLOCK_NEVER)
        fetch_at(replicas, total, total->fetch_at - FETCH_DELAY_MS);
}

void replicas_lead(struct replicas *replicas)
{
    replica_erase(replicas, &replicas->total, 0, UINT64_MAX);
    members_review_all(replicas->members);
    replicas->total.fetch_at = CLOCK_NEVER;
    hasten(&replicas->members->trusted_from, replicas->context->now + FIRST_REPORTS_MS);
}

void replicas_abdicate(struct replicas *replicas)
{
    for (size_t i = 0; i < replicas->members->count; i++) {
        struct member *member = replicas->members->sorted[i];
        if (member->offered[FLOW_DOWN] != VERSION_REMOVED)
            replica_put(replicas, &replicas->total, member, member->version);
    }
}

void replicas_forget(struct replicas *replicas, uint64_t id)
{
    struct members *members = replicas->members;
    const struct member *member = members_find(members, id);
    if (member == NULL)
        return;
    const bool reported = member->reporters > 0;
    replica_erase(replicas, &replicas->total, id, id);
    LIST_EACH(struct neighbour, neighbour, &replicas->neighbours->all) {
        if (tree_neighbour(neighbour)->subtree != NULL)
            replica_erase(replicas, tree_neighbour(neighbour)->subtree, id, id);
    }
    members_expel(members, members_find(members, id), VERSION_GONE);
    if (reported)
        members->events.offered(replicas->context->mesh, FLOW_UP, id, VERSION_GONE);
}

static void take_removal(const struct update *update, uint64_t id, uint32_t why)
{
    struct replicas *replicas = update->replicas;
    if (why == VERSION_GONE) {
        replicas->events.goodbye(replicas->context->mesh, id);
        return;
    }
    replica_erase(replicas, update->replica, id, id);
    struct member *member = members_find(replicas->members, id);
    if (why == VERSION_EXPIRED && member != NULL && is_total(replicas, update->replica) &&
        replicas->context->now - replicas->position->joined_at >=
            MIN_OF(MERGE_MS + 4 * context_rtt(replicas->context),
                   context_grace(replicas->context) / 2))
        members_expel(replicas->members, member, VERSION_EXPIRED);
}

static void take_known(const struct update *update, struct member *member, uint32_t version)
{
    struct zone *zone = update->replicas->zone;
    /* Where somebody has spoken in our name, only a newer version replaces that. */
    if (member == update->replicas->members->own && version > zone->version &&
        version < VERSION_EXPIRED - 1) {
        zone->version = version;
        zone->stale = true;
    } else if (member->is_page && version > member->version && version < VERSION_EXPIRED / 2) {
        zone->page_version = MAX_OF(zone->page_version, version);
        zone->pages_stale = true;
    }
    replica_put(update->replicas, update->replica, member, version);
}

static void add_missing_page(const struct update *update, uint64_t id, uint32_t version)
{
    struct replicas *replicas = update->replicas;
    struct download *download = &update->replica->download;
    const size_t before = download->missing.count;
    if (replicas->missing_pages >= MOST_SUBTREE_ENTRIES || before >= MESH_MOST_NODES)
        context_over_limit(replicas->context, "missing pages");
    else
        download_add(download, replicas->context, id, version);
    replicas->missing_pages += download->missing.count - before;
}

static void take_entry(struct update *update, uint64_t id, uint32_t version)
{
    if (!version_is_real(version)) {
        take_removal(update, id, version);
        return;
    }
    struct member *member = members_find(update->replicas->members, id);
    if (member != NULL &&
        (member->version >= version || context_owns(update->replicas->context, id)))
        take_known(update, member, version);
    else if (tombstones_say_gone(update->replicas->members->tombstones, id))
        return;
    else if (id_is_page(id))
        add_missing_page(update, id, version);
    else if (update->wanted_count < MOST_WANTED)
        update->wanted[update->wanted_count++] = id;
}

static void take_range(struct update *update, struct reader *range)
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
            replica_erase(update->replicas, update->replica, next, id - 1);
        take_entry(update, id, version);
        if (id == last)
            return;
        next = id + 1;
    }
    if (!range->failed)
        replica_erase(update->replicas, update->replica, next, last);
}

static void take_item(struct update *update, struct item *item)
{
    uint32_t version = 0;
    if (item->type == ITEM_CHUNK) {
        struct member *member = chunk_receive(update->replicas->assemblies, &item->data, &version);
        if (member == NULL)
            return;
        struct download *download = &update->replica->download;
        if (vector_version(&download->missing, member->id) != VERSION_REMOVED) {
            update->downloaded = true;
            download_progress(download, update->replicas->context,
                              neighbours_count(update->replicas->neighbours));
        }
        take_known(update, member, version);
        return;
    }
    if (item->type == ITEM_KEEPALIVE) {
        update->keepalive = true;
        update->heartbeat = reader_u8(&item->data);
    }
    if (item->type == ITEM_RANGE)
        take_range(update, &item->data);
    if (item->type == ITEM_ENTRY) {
        const uint64_t id = reader_u64(&item->data);
        version = reader_u32(&item->data);
        if (!item->data.failed) {
            patch_receive(update->replicas->members, id, version, item->data);
            take_entry(update, id, version);
        }
    }
    context_read_ok(update->replicas->context, &item->data);
}

static void send_want(const struct update *update, const struct neighbour *source)
{
    uint8_t bytes[9 + 8 * MOST_WANTED];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, source->id);
    writer_u8(&body, is_total(update->replicas, update->replica) ? FLOW_DOWN : FLOW_UP);
    for (size_t i = 0; i < update->wanted_count; i++)
        writer_u64(&body, update->wanted[i]);
    sender_send(update->replicas->sender, &source->path, OPTION_WANT, &body);
}

/* Returns whether the sender waits for a receipt. */
static bool take_push(struct replicas *replicas, struct replica *replica, struct packet *packet)
{
    struct update update = {.replicas = replicas, .replica = replica};
    struct reader *body = &packet->option.body;
    const uint32_t before = final_digest(replica);
    const uint32_t digest = reader_u32(body);
    for (struct item item; item_next(body, &item);)
        take_item(&update, &item);
    if (!context_read_ok(replicas->context, body))
        return false;
    if (update.keepalive)
        neighbours_set_heartbeat(replicas->neighbours, packet->neighbour,
                                 duration_decode(update.heartbeat));
    replica->answered |= update.wanted_count > 0;
    if (update.wanted_count > 0)
        send_want(&update, packet->neighbour);
    if (final_digest(replica) != before)
        replica->fetch_at = CLOCK_NEVER;
    replicas_compare(replicas, replica, digest);
    return !update.keepalive && !update.downloaded;
}

void replicas_receive_report(struct replicas *replicas, struct packet *packet)
{
    struct neighbour *child = packet->neighbour;
    struct replica *subtree = tree_neighbour(child)->subtree;
    if (!take_push(replicas, subtree, packet) || final_digest(subtree) != subtree->target)
        return;
    uint8_t bytes[12];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, child->id);
    writer_u32(&body, subtree->target);
    sender_reply(replicas->sender, &child->path, OPTION_RECEIPT, &body);
}

void replicas_receive_announcement(struct replicas *replicas, struct packet *packet)
{
    if (packet->neighbour == replicas->position->parent)
        take_push(replicas, &replicas->total, packet);
}

static void send_fetch(struct replicas *replicas, const struct replica *replica,
                       const struct neighbour *source)
{
    const struct version_vector *versions = &replica->versions;
    uint8_t bits = 0;
    const struct version_vector *missing = &replica->download.missing;
    while (bits < FETCH_MOST_BUCKET_BITS && versions->count + missing->count > (size_t)IDS_A_BUCKET
                                                                                   << bits)
        bits++;
    uint32_t digests[1 << FETCH_MOST_BUCKET_BITS] = {0};
    for (size_t i = 0; i < versions->count; i++) {
        const struct node_version *entry = &versions->entries[i];
        digests[fetch_bucket(entry->id, bits)] ^= digest_term(entry->id, entry->version);
    }
    for (size_t i = 0; i < missing->count; i++)
        digests[fetch_bucket(missing->entries[i].id, bits)] ^=
            download_term(&replica->download, versions, i);
    uint8_t bytes[10 + sizeof digests];
    struct writer body = writer_of(bytes, sizeof bytes);
    writer_u64(&body, source->id);
    writer_u8(&body, is_total(replicas, replica) ? FLOW_DOWN : FLOW_UP);
    writer_u8(&body, bits);
    for (size_t i = 0; i < (size_t)1 << bits; i++)
        writer_u32(&body, digests[i]);
    sender_send(replicas->sender, &source->path, OPTION_FETCH, &body);
}

static void want_pages_if_due(struct replicas *replicas, struct replica *replica,
                              const struct neighbour *source)
{
    struct context *context = replicas->context;
    struct download *download = &replica->download;
    if (download_due(download) <= context->now)
        download->want_at = sender_ready_at(replicas->sender, &source->path, TRAFFIC_CONTROL);
    if (download_due(download) == context->now) {
        struct update update = {.replicas = replicas, .replica = replica};
        const int64_t timeout =
            MAX_OF(FETCH_RETRY_MS, 4 * (int64_t)neighbours_timeout(replicas->neighbours, source));
        update.wanted_count = download_next(download, context, timeout, update.wanted);
        send_want(&update, source);
    }
    hasten(&replicas->fetch_due, download_due(download));
}

static void fetch_if_due(struct replicas *replicas, struct replica *replica,
                         struct neighbour *source)
{
    const int64_t now = replicas->context->now;
    if (replica->fetch_at <= now)
        replica->fetch_at = sender_ready_at(replicas->sender, &source->path, TRAFFIC_CONTROL);
    if (replica->fetch_at == now) {
        replica->fetch_at = CLOCK_NEVER;
        if (replica->effort < MOST_EFFORT && final_digest(replica) != replica->target) {
            /* The reply is larger than a pong, and may wait for its sender's pace. */
            const int64_t wait = MAX_OF(
                FETCH_RETRY_MS, 2 * (int64_t)neighbours_timeout(replicas->neighbours, source));
            send_fetch(replicas, replica, source);
            replica->effort = (uint8_t)(replica->effort + (replica->answered ? 1 : FETCH_EFFORT));
            replica->answered = false;
            replica->fetch_at =
                now + backoff(wait, (replica->effort - 1U) / FETCH_EFFORT, 16 * wait);
        } else if (replica->effort >= MOST_EFFORT) {
            /* Its beacons show only that we hear it, and not that it still hears us. */
            reachability_check(replicas->reachability, source);
        }
    }
    hasten(&replicas->fetch_due, replica->fetch_at);
    want_pages_if_due(replicas, replica, source);
}

void replicas_tick(struct replicas *replicas)
{
    if (replicas->context->now < replicas->fetch_due)
        return;
    replicas->fetch_due = CLOCK_NEVER;
    if (replicas->position->parent != NULL)
        fetch_if_due(replicas, &replicas->total, replicas->position->parent);
    LIST_EACH(struct neighbour, neighbour, &replicas->neighbours->all) {
        if (tree_neighbour(neighbour)->subtree != NULL)
            fetch_if_due(replicas, tree_neighbour(neighbour)->subtree, neighbour);
    }
}
