#include "responder/mesh/query/cache.h"

#define MOST_SIZE ((size_t)8 * 1024 * 1024)

static struct cached_answer *find(const struct answer_cache *cache, const uint8_t *name,
                                  uint16_t type)
{
    if (cache->all.oldest == NULL)
        return NULL;
    struct cached_answer *cached =
        hashmap_find(&cache->all.table, context_name_key(cache->context, name));
    while (cached != NULL && (cached->type != query_type(type) || !name_equal(cached->bytes, name)))
        cached = hashmap_find_next(&cached->entry.entry);
    return cached;
}

const struct cached_answer *answer_cache_find(const struct answer_cache *cache, const uint8_t *name,
                                              uint16_t type)
{
    const struct cached_answer *cached = find(cache, name, type);
    return cached != NULL && cached->entry.until > cache->context->now ? cached : NULL;
}

static void forget(struct answer_cache *cache, struct cached_answer *cached)
{
    cache->events.name_changed(cache->context->mesh, cached->bytes);
    cache->size -= cached->size;
    queue_remove(&cache->all, &cached->entry);
}

void answer_cache_drop(struct answer_cache *cache, const uint8_t *name, uint16_t type)
{
    struct cached_answer *cached = find(cache, name, type);
    if (cached != NULL)
        forget(cache, cached);
}

static void keep(struct answer_cache *cache, const uint8_t *name, uint16_t type,
                 const struct reply *reply, struct reader records)
{
    answer_cache_drop(cache, name, type);
    while (cache->all.oldest != NULL &&
           (queue_expired(&cache->all, cache->context->now) != NULL ||
            cache->all.table.count >= MESH_MOST_CACHED || cache->size + records.size > MOST_SIZE))
        forget(cache, (struct cached_answer *)cache->all.oldest);

    const int64_t until = cache->context->now + (int64_t)record_list_ttl(records) * 1000;
    const size_t name_bytes = name_size(name);
    struct cached_answer *cached =
        queue_add(&cache->all, sizeof *cached + name_bytes + records.size,
                  context_name_key(cache->context, name), until);
    if (cached == NULL)
        return;
    cached->owner = reply->owner;
    cached->version = reply->version;
    cached->ifindex = reply->ifindex;
    cached->names_owner = reply->name[0] != 0;
    cached->primaries = reply->primaries;
    cached->type = query_type(type);
    cached->size = (uint32_t)records.size;
    memcpy(cached->bytes, name, name_bytes);
    memcpy(cached->bytes + name_bytes, records.data, records.size);
    cache->size += records.size;
    cache->events.name_changed(cache->context->mesh, name);
}

static void keep_reverse(struct answer_cache *cache, const uint8_t *name, const struct reply *reply)
{
    const bool named =
        settings_in_mesh(cache->context->settings, reply->name) && name_is_host(reply->name);
    const uint8_t *target = named ? reply->name : name;
    struct reader records = reply->records;
    struct primary_counts primaries = named ? reply->primaries : PRIMARY_COUNTS_ALL;
    struct buffer pointer = {0};
    for (struct record record; name_is_host(target) && record_list_next(&records, &record);) {
        const struct address address = address_from_bytes(record.rdata, record.size);
        uint8_t reverse[NAME_SIZE];
        if (!primary_counts_take(&primaries, &address) || !address_is_routable(&address))
            continue;
        address_to_reverse(&address, reverse);
        buffer_clear(&pointer);
        record_list_add(&pointer, &(struct record){.name = NAME_ROOT,
                                                   .type = DNS_TYPE_PTR,
                                                   .ttl = record.ttl,
                                                   .size = (uint16_t)name_size(target),
                                                   .rdata = target});
        if (!pointer.failed)
            keep(cache, reverse, DNS_TYPE_PTR, reply, buffer_reader(&pointer));
    }
    buffer_free(&pointer);
}

void answer_cache_put(struct answer_cache *cache, const uint8_t *name, uint16_t type,
                      const struct reply *reply)
{
    if (record_list_ttl(reply->records) == 0 ||
        tombstones_cover(cache->tombstones, reply->owner, reply->version)) {
        answer_cache_drop(cache, name, type);
        return;
    }
    keep(cache, name, type, reply, reply->records);
    if (dns_type_is_address(type))
        keep_reverse(cache, name, reply);
}

void answer_cache_invalidate(struct answer_cache *cache, uint64_t owner, uint32_t version)
{
    for (struct queue_entry *next = cache->all.oldest; next != NULL;) {
        struct cached_answer *cached = (struct cached_answer *)next;
        next = next->newer;
        if ((cached->owner == owner && cached->version < version) || name_is_service(cached->bytes))
            forget(cache, cached);
    }
}

void answer_cache_touch(const struct answer_cache *cache, const struct address *address)
{
    LIST_EACH(const struct cached_answer, cached, &cache->all) {
        const struct reader records = cached_records(cached);
        if (dns_type_is_address(cached->type) &&
            (address == NULL ||
             memmem(records.data, records.size, address->bytes, address->size) != NULL))
            cache->events.name_changed(cache->context->mesh, cached->bytes);
    }
}

void answer_cache_clear(struct answer_cache *cache)
{
    while (cache->all.oldest != NULL)
        forget(cache, (struct cached_answer *)cache->all.oldest);
}
