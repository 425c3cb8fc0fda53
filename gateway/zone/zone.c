#include "gateway/zone/zone.h"

#include <assert.h>
#include <stdlib.h>

#include "common/hash.h"
#include "common/macros.h"

#define SOA_NUMBERS_SIZE 20

static size_t table_index(uint64_t hash)
{
    return (size_t)(hash >> (64 - ZONE_TABLE_BITS));
}

static struct node *node_find(const struct zone *zone, const uint8_t *name)
{
    const uint64_t hash = name_hash(name, zone->seed);
    struct hashmap_link *link = hashmap_find(&zone->tables[table_index(hash)], hash);
    while (link != NULL && !name_equal(((struct node *)link)->name, name))
        link = hashmap_find_next(link);
    return (struct node *)link;
}

static void list_append(struct zone *zone, struct node *node)
{
    node->sequence = ++zone->sequence;
    node->older = zone->newest;
    node->newer = NULL;
    *(zone->newest != NULL ? &zone->newest->newer : &zone->oldest) = node;
    zone->newest = node;
    for (struct zone_walk *walk = zone->walks; walk != NULL; walk = walk->next) {
        if (walk->cursor == NULL)
            walk->cursor = node;
    }
}

static void list_remove(struct zone *zone, const struct node *node)
{
    *(node->older != NULL ? &node->older->newer : &zone->oldest) = node->newer;
    *(node->newer != NULL ? &node->newer->older : &zone->newest) = node->older;
    for (struct zone_walk *walk = zone->walks; walk != NULL; walk = walk->next) {
        if (walk->cursor == node)
            walk->cursor = node->newer;
    }
}

static struct node *node_new(struct zone *zone, const uint8_t *name, struct node *parent)
{
    const uint64_t hash = name_hash(name, zone->seed);
    struct hashmap *table = &zone->tables[table_index(hash)];
    const size_t size = sizeof(struct node) + name_size(name);
    struct node *node = hashmap_init(table) ? calloc(1, size) : NULL;
    if (node == NULL)
        return NULL;
    name_copy(node->name, name);
    name_lower(node->name);
    node->parent = parent;
    if (parent != NULL)
        parent->references++;
    zone->bytes += size;
    hashmap_insert(table, &node->link, hash);
    list_append(zone, node);
    return node;
}

/* Frees the node, and then its ancestors, for as long as nothing needs them. */
static void node_prune(struct zone *zone, struct node *node)
{
    while (node->parent != NULL && node->references == 0 && node->filed == NULL &&
           node->records.added == NULL) {
        struct node *parent = node->parent;
        hashmap_remove(&zone->tables[table_index(node->link.hash)], &node->link);
        list_remove(zone, node);
        zone->bytes -= sizeof *node + name_size(node->name);
        free(node);
        parent->references--;
        node = parent;
    }
}

static struct node *node_obtain(struct zone *zone, const uint8_t *name)
{
    const uint8_t *missing[NAME_SIZE / 2];
    size_t count = 0;
    struct node *node;
    for (; (node = node_find(zone, name)) == NULL; name = name_parent(name)) {
        assert(name[0] != 0);
        missing[count++] = name;
    }
    while (count > 0) {
        struct node *child = node_new(zone, missing[--count], node);
        if (child == NULL) {
            node_prune(zone, node);
            return NULL;
        }
        node = child;
    }
    return node;
}

/* Returns the records that were there. */
static struct records node_swap(struct zone *zone, struct node *node, struct records records)
{
    const struct records before = node->records;
    if ((before.served == NULL) != (records.served == NULL)) {
        for (struct node *above = node->parent; above != NULL; above = above->parent)
            above->filled_below =
                records.served != NULL ? above->filled_below + 1 : above->filled_below - 1;
    }
    zone->bytes += entries_bytes(records.added) - entries_bytes(before.added);
    node->records = records;
    return before;
}

static void node_replace(struct zone *zone, struct node *node, struct records records)
{
    const struct records before = node_swap(zone, node, records);
    records_release(&before, node->filed);
}

static void node_settle(struct zone *zone, struct node *node)
{
    expiry_set(&zone->leases, &node->expiry, entries_expiry(node->records.added));
    node_prune(zone, node);
}

struct zone *zone_new(const uint8_t *apex, uint64_t seed)
{
    struct zone *zone = calloc(1, sizeof *zone);
    if (zone == NULL)
        return NULL;
    zone->seed = seed;
    zone->apex = node_new(zone, apex, NULL);
    if (zone->apex != NULL)
        return zone;
    zone_free(zone);
    return NULL;
}

/* The newest go first, which lets the allocator give its memory back in small steps. */
bool zone_shrink(struct zone *zone, size_t count)
{
    zone_commit(zone);
    for (; count > 0 && zone->newest != NULL; count--) {
        struct node *node = zone->newest;
        zone->newest = node->older;
        records_release(&node->records, node->filed);
        free(node->filed);
        free(node);
    }
    return zone->newest != NULL;
}

void zone_free(struct zone *zone)
{
    if (zone == NULL)
        return;
    zone_shrink(zone, SIZE_MAX);
    for (size_t i = 0; i < COUNT_OF(zone->tables); i++)
        hashmap_release(&zone->tables[i]);
    free(zone->changes);
    free(zone->leases.items);
    free(zone);
}

const struct node *zone_find(const struct zone *zone, const uint8_t *name)
{
    const struct node *node = node_find(zone, name);
    return node != NULL && (node->records.served != NULL || node->filled_below > 0) ? node : NULL;
}

const struct node *zone_node(const struct zone *zone, const uint8_t *name)
{
    return node_find(zone, name);
}

const struct entries *zone_entries(const struct zone *zone, const uint8_t *name)
{
    const struct node *node = node_find(zone, name);
    return node != NULL ? node->records.served : NULL;
}

struct record zone_soa(const struct zone *zone, uint8_t rdata[RDATA_EXPANDED_SIZE])
{
    const struct entry *entry = entries_first_of(zone->apex->records.served, DNS_TYPE_SOA);
    struct record soa = entry_record(entry, zone->apex->name);
    struct writer serial = writer_of(rdata + soa.size - SOA_NUMBERS_SIZE, sizeof zone->serial);
    soa.rdata = memcpy(rdata, entry->rdata, soa.size);
    writer_u32(&serial, zone->serial);
    return soa;
}

uint32_t soa_serial(const struct record *soa)
{
    struct reader numbers = reader_of(soa->rdata + soa->size - SOA_NUMBERS_SIZE, SOA_NUMBERS_SIZE);
    return reader_u32(&numbers);
}

const char *zone_result_text(enum zone_result result)
{
    static const char *const texts[] = {
        [ZONE_DONE] = "done",
        [ZONE_NO_MEMORY] = "out of memory",
        [ZONE_NAME_FULL] = "the records of one name may take at most 64000 bytes",
        [ZONE_FULL] = "a zone may take at most 1152 MiB",
    };
    return texts[result];
}

void zone_walk_start(struct zone_walk *walk, struct zone *zone)
{
    walk->zone = zone;
    walk->cursor = zone->oldest;
    walk->next = zone->walks;
    zone->walks = walk;
}

const struct node *zone_walk_next(struct zone_walk *walk)
{
    const struct node *node = walk->cursor;
    if (node != NULL)
        walk->cursor = node->newer;
    return node;
}

void zone_walk_stop(struct zone_walk *walk)
{
    struct zone_walk **place = &walk->zone->walks;
    while (*place != walk)
        place = &(*place)->next;
    *place = walk->next;
}

static enum zone_result check_limits(const struct zone *zone, const struct entries *before,
                                     const struct entries *after)
{
    if (entries_bytes(after) > ENTRIES_MOST_BYTES)
        return ZONE_NAME_FULL;
    const bool grows = entries_bytes(after) > entries_bytes(before);
    return grows && zone->bytes > ZONE_MOST_BYTES ? ZONE_FULL : ZONE_DONE;
}

/* The value is stored in databases, so the formula must not change. */
static uint64_t filed_digest(const struct node *node)
{
    uint64_t digest = 0;
    for (const struct entry *entry = NULL; (entry = entries_next(node->filed, entry)) != NULL;) {
        const uint64_t head = name_hash(node->name, (uint64_t)entry->ttl << 16 | entry->type);
        digest += hash_bytes(head, entry->rdata, entry->size);
    }
    return digest;
}

enum zone_result zone_add_filed(struct zone *zone, const struct record *record)
{
    struct node *node = node_obtain(zone, record->name);
    struct entries *filed = NULL;
    if (node == NULL || !entries_add(node->filed, record, LEASE_NONE, &filed))
        return ZONE_NO_MEMORY;
    const enum zone_result result = check_limits(zone, node->filed, filed);
    if (result != ZONE_DONE) {
        free(filed);
        return result;
    }
    zone->bytes += entries_bytes(filed) - entries_bytes(node->filed);
    zone->file_digest -= filed_digest(node);
    node_swap(zone, node, (struct records){.served = filed});
    free(node->filed);
    node->filed = filed;
    zone->file_digest += filed_digest(node);
    return ZONE_DONE;
}

void zone_continue_serial(struct zone *zone, uint32_t last_serial, uint64_t last_digest)
{
    if (zone->file_digest == last_digest)
        zone->serial = last_serial;
    else if (!serial_after(zone->serial, last_serial + 1))
        zone->serial = last_serial + 1;
}

static bool changes_reserve(struct zone *zone)
{
    if (zone->change_count == zone->change_capacity) {
        const size_t capacity = zone->change_capacity * 2 + 16;
        struct change *changes = realloc(zone->changes, capacity * sizeof *changes);
        if (changes == NULL)
            return false;
        zone->changes = changes;
        zone->change_capacity = capacity;
    }
    return expiry_reserve(&zone->leases, zone->change_count + 1);
}

/* Completes a node's new records, or releases them. `made` is false if one block is missing. */
static enum zone_result node_prepare(struct zone *zone, const struct node *node,
                                     struct records *records, bool made)
{
    enum zone_result result = ZONE_NO_MEMORY;
    if (made && changes_reserve(zone) && records_merge(records, node->filed))
        result = entries_bytes(records->served) > ENTRIES_MOST_BYTES
                     ? ZONE_NAME_FULL
                     : check_limits(zone, node->records.added, records->added);
    if (result != ZONE_DONE)
        records_release(records, node->filed);
    return result;
}

/* Keeps the records from before the first edit since the last mark: an undo restores those. */
static enum zone_result node_edit(struct zone *zone, struct node *node, struct records records,
                                  bool made)
{
    const enum zone_result result = node_prepare(zone, node, &records, made);
    if (result != ZONE_DONE)
        return result;
    for (const struct zone_walk *walk = zone->walks; walk != NULL; walk = walk->next)
        walk->before_edit(walk->context, node,
                          walk->cursor == NULL || node->sequence < walk->cursor->sequence);
    if (node->edited && node->sequence > zone->marked_sequence) {
        node_replace(zone, node, records);
    } else {
        zone->changes[zone->change_count++] = (struct change){node, node_swap(zone, node, records)};
        node->references++;
    }
    node->edited = true;
    list_remove(zone, node);
    list_append(zone, node);
    return ZONE_DONE;
}

static bool is_missing_from(const struct entry *entry, const void *entries)
{
    return !entries_hold(entries, entry);
}

enum zone_result zone_restore(struct zone *zone, const uint8_t *name, const struct entries *added,
                              const struct entries *hidden)
{
    struct node *node = node_obtain(zone, name);
    if (node == NULL)
        return ZONE_NO_MEMORY;
    struct records records = {0};
    const bool made = entries_copy(added, NULL, NULL, &records.added) &&
                      entries_copy(node->filed, is_missing_from, hidden, &records.hidden);
    const bool stale = entries_bytes(records.hidden) != entries_bytes(hidden);
    const enum zone_result result =
        stale ? node_edit(zone, node, records, made) : node_prepare(zone, node, &records, made);
    if (!stale && result == ZONE_DONE)
        node_replace(zone, node, records);
    node_settle(zone, node);
    return result;
}

enum zone_result zone_add(struct zone *zone, const struct record *record, struct lease lease)
{
    struct node *node = node_obtain(zone, record->name);
    if (node == NULL)
        return ZONE_NO_MEMORY;
    struct records records = {0};
    const bool made = entries_add(node->records.added, record, lease, &records.added) &&
                      entries_copy(node->records.hidden, NULL, NULL, &records.hidden);
    const enum zone_result result = node_edit(zone, node, records, made);
    node_prune(zone, node);
    return result;
}

/* An edit that only adds or only removes has changed nothing if the sizes are the same. */
static enum zone_result node_edit_if_resized(struct zone *zone, struct node *node,
                                             struct records records, bool made)
{
    if (!made || entries_bytes(records.added) != entries_bytes(node->records.added) ||
        entries_bytes(records.hidden) != entries_bytes(node->records.hidden))
        return node_edit(zone, node, records, made);
    records_release(&records, node->filed);
    return ZONE_DONE;
}

enum zone_result zone_remove(struct zone *zone, const uint8_t *name, entry_filter *filter,
                             const void *context)
{
    struct node *node = node_find(zone, name);
    if (node == NULL)
        return ZONE_DONE;
    struct records records = {0};
    const bool made = entries_copy(node->records.added, filter, context, &records.added) &&
                      entries_copy(node->records.hidden, NULL, NULL, &records.hidden);
    return node_edit_if_resized(zone, node, records, made);
}

struct hiding {
    const struct entries *hidden_before;
    entry_filter *filter;
    const void *context;
    bool hidden;
};

static bool stays_visible(const struct entry *entry, const void *context)
{
    const struct hiding *hiding = context;
    return hiding->filter(entry, hiding->context) ? !hiding->hidden
                                                  : !entries_hold(hiding->hidden_before, entry);
}

enum zone_result zone_set_hidden(struct zone *zone, const uint8_t *name, entry_filter *filter,
                                 const void *context, bool hidden)
{
    struct node *node = node_find(zone, name);
    if (node == NULL || node->filed == NULL)
        return ZONE_DONE;
    const struct hiding hiding = {node->records.hidden, filter, context, hidden};
    struct records records = {0};
    const bool made = entries_copy(node->records.added, NULL, NULL, &records.added) &&
                      entries_copy(node->filed, stays_visible, &hiding, &records.hidden);
    return node_edit_if_resized(zone, node, records, made);
}

struct zone_mark zone_mark(struct zone *zone)
{
    zone->marked_sequence = zone->sequence;
    return (struct zone_mark){.change_count = zone->change_count, .serial = zone->serial};
}

bool zone_changed_since(const struct zone *zone, struct zone_mark mark)
{
    for (size_t i = mark.change_count; i < zone->change_count; i++) {
        if (!entries_alike(zone->changes[i].before.served, zone->changes[i].node->records.served))
            return true;
    }
    return false;
}

void zone_undo(struct zone *zone, struct zone_mark mark)
{
    while (zone->change_count > mark.change_count) {
        const struct change *change = &zone->changes[--zone->change_count];
        node_replace(zone, change->node, change->before);
        change->node->references--;
        node_settle(zone, change->node);
    }
    zone->serial = mark.serial;
    zone->marked_sequence = zone->sequence;
}

void zone_commit(struct zone *zone)
{
    for (size_t i = 0; i < zone->change_count; i++) {
        struct node *node = zone->changes[i].node;
        records_release(&zone->changes[i].before, node->filed);
        node->references--;
        node_settle(zone, node);
    }
    zone->change_count = 0;
    zone->marked_sequence = zone->sequence;
}

int64_t zone_expiry(const struct zone *zone)
{
    const struct expiry *first = expiry_first(&zone->leases);
    return first != NULL ? first->time : CLOCK_NEVER;
}

struct lease_check {
    const struct entries *entries;
    int64_t now;
};

static bool has_expired(const struct entry *entry, const void *context)
{
    const struct lease_check *check = context;
    return entry_expiry(check->entries, entry) <= check->now;
}

enum zone_result zone_expire_name(struct zone *zone, const uint8_t *name, int64_t now)
{
    const struct node *node = node_find(zone, name);
    if (node == NULL || entries_expiry(node->records.added) > now)
        return ZONE_DONE;
    return zone_remove(zone, name, has_expired, &(struct lease_check){node->records.added, now});
}

uint32_t zone_expire(struct zone *zone, int64_t now)
{
    size_t removed = 0;
    while (zone_expiry(zone) <= now) {
        struct node *node =
            (void *)((char *)expiry_first(&zone->leases) - offsetof(struct node, expiry));
        const size_t before = entries_count(node->records.added, DNS_TYPE_ANY);
        if (zone_expire_name(zone, node->name, now) != ZONE_DONE)
            break;
        removed += before - entries_count(node->records.added, DNS_TYPE_ANY);
        expiry_set(&zone->leases, &node->expiry, entries_expiry(node->records.added));
    }
    return (uint32_t)removed;
}
