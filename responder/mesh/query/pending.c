#include "responder/mesh/query/pending.h"

#include <stdlib.h>

#define LEAST_LIFETIME_MS 4000 /* outlasts a gateway's 3 s */
#define MOST_OWNERS 16         /* of a name that should have one */

static uint64_t key_of(const struct pending *pending, uint64_t id, const uint8_t *name)
{
    return name_hash(name, pending->context->secret + (uint16_t)id);
}

void pending_purge(struct pending *pending, int64_t now)
{
    for (struct pending_query *entry; (entry = queue_expired(&pending->all, now)) != NULL;) {
        buffer_free(&entry->answerers);
        buffer_free(&entry->first_records);
        free(entry->first);
        queue_remove(&pending->all, &entry->entry);
    }
}

struct pending_query *pending_add(struct pending *pending, const struct option_query *query,
                                  const uint8_t *name, uint16_t type)
{
    struct context *context = pending->context;
    const int64_t lifetime = MAX_OF(4 * context_try_wait(context), LEAST_LIFETIME_MS);
    struct pending_query *entry = NULL;
    /* In a full table, the oldest entry makes room if it has had its answer. */
    const struct pending_query *oldest = (const struct pending_query *)pending->all.oldest;
    if (pending->all.table.count >= MESH_MOST_PENDING && oldest->answerers.size > 0)
        pending_purge(pending, oldest->entry.until);
    if (pending->all.table.count < MESH_MOST_PENDING)
        entry = queue_add(&pending->all, sizeof *entry + name_size(name),
                          key_of(pending, query->id, name), context->now + lifetime);
    if (entry == NULL) {
        context_over_limit(context, "pending queries");
        return NULL;
    }
    entry->query = *query;
    entry->type = type;
    entry->started_at = context->now;
    name_copy(entry->name, name);
    return entry;
}

/* With `whole_id` false, `id` is just the 16-bit DNS ID under which we sent the query. */
static struct pending_query *find(const struct pending *pending, uint64_t id, bool whole_id,
                                  const uint8_t *name, uint16_t type)
{
    struct pending_query *entry = hashmap_find(&pending->all.table, key_of(pending, id, name));
    while (entry != NULL && ((whole_id && entry->query.id != id) || entry->type != type ||
                             !name_equal(entry->name, name)))
        entry = hashmap_find_next(&entry->entry.entry);
    return entry;
}

struct pending_query *pending_find(const struct pending *pending, uint64_t id, const uint8_t *name,
                                   uint16_t type)
{
    return find(pending, id, true, name, type);
}

struct pending_query *pending_match(const struct pending *pending, const struct packet *packet)
{
    const struct question *question = &packet->message.question;
    struct reader body = packet->option.body;
    const bool ours = packet->option.kind != 0;
    return find(pending, ours ? reader_u64(&body) : packet->message.id, ours, question->name,
                question->type);
}

bool pending_add_answerer(struct pending *pending, struct pending_query *entry,
                          const struct answerer *answerer)
{
    size_t count = 0;
    const struct answerer *answerers = pending_answerers(entry, &count);
    for (size_t i = 0; i < count; i++) {
        if (answerers[i].owner == answerer->owner)
            return false;
    }
    /* A service may have many answers, unless so many queries are pending that memory is at risk.
     */
    const bool many = name_is_service(entry->name) && pending->all.table.count < MESH_MOST_LOOKUPS;
    if (count >= (many ? MESH_MOST_ANSWERERS : MOST_OWNERS)) {
        context_over_limit(pending->context, "answers to one query");
        return false;
    }
    buffer_append(&entry->answerers, answerer, sizeof *answerer);
    return !entry->answerers.failed;
}
