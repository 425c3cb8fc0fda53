#include "gateway/zone/zone.h"

#include <assert.h>
#include <stdlib.h>

#include "common/hash.h"
#include "gateway/zone/expiry.h"

#define SOA_NUMBERS_SIZE 20

static struct node *node_find(const struct zone *zone, const uint8_t *name)
{
    const uint64_t hash = name_hash(name, zone->seed);
    struct hashmap_link *link = hashmap_find(&zone->nodes, hash);
    while (link != NULL && !name_equal(((struct node *)link)->name, name))
        link = hashmap_find_next(link);
    return (struct node *)link;
}

static struct node *node_new(struct zone *zone, const uint8_t *name, struct node *parent)
{
    const size_t size = sizeof(struct node) + name_size(name);
    struct node *node = expiry_reserve(zone, zone->nodes.count + 1) ? calloc(1, size) : NULL;
    if (node == NULL)
        return NULL;
    name_copy(node->name, name);
    name_lower(node->name);
    node->parent = parent;
    if (parent != NULL)
        parent->references++;
    zone->bytes += size;
    hashmap_insert(&zone->nodes, &node->link, name_hash(name, zone->seed));
    return node;
}

/* Frees the node, and then its ancestors, for as long as nothing needs them. */
static void node_prune(struct zone *zone, struct node *node)
{
    while (node->parent != NULL && node->references == 0 && node->entries == NULL &&
           node->filed == NULL) {
        struct node *parent = node->parent;
        hashmap_remove(&zone->nodes, &node->link);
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

static void node_discard(const struct node *node, struct entries *entries)
{
    if (entries != node->filed)
        free(entries);
}

/* Returns the block that was there. */
static struct entries *node_swap(struct zone *zone, struct node *node, struct entries *entries)
{
    struct entries *before = node->entries;
    if ((before == NULL) != (entries == NULL)) {
        for (struct node *above = node->parent; above != NULL; above = above->parent)
            above->filled_below =
                entries != NULL ? above->filled_below + 1 : above->filled_below - 1;
    }
    zone->bytes += entries_bytes(entries) - entries_bytes(before);
    node->entries = entries;
    return before;
}

struct zone *zone_new(const uint8_t *apex, uint64_t seed)
{
    struct zone *zone = calloc(1, sizeof *zone);
    if (zone == NULL)
        return NULL;
    zone->seed = seed;
    zone->round = 1;
    if (!hashmap_init(&zone->nodes) || (zone->apex = node_new(zone, apex, NULL)) == NULL) {
        zone_free(zone);
        return NULL;
    }
    return zone;
}

void zone_free(struct zone *zone)
{
    if (zone == NULL)
        return;
    zone_commit(zone);
    for (struct hashmap_link *link = hashmap_next(&zone->nodes, NULL); link != NULL;) {
        struct node *node = (struct node *)link;
        link = hashmap_next(&zone->nodes, link);
        node_discard(node, node->entries);
        free(node->filed);
        free(node);
    }
    hashmap_release(&zone->nodes);
    free(zone->changes);
    free(zone->heap);
    free(zone);
}

const struct node *zone_find(const struct zone *zone, const uint8_t *name)
{
    const struct node *node = node_find(zone, name);
    return node != NULL && (node->entries != NULL || node->filled_below > 0) ? node : NULL;
}

const struct node *zone_node(const struct zone *zone, const uint8_t *name)
{
    return node_find(zone, name);
}

const struct entries *zone_entries(const struct zone *zone, const uint8_t *name)
{
    const struct node *node = node_find(zone, name);
    return node != NULL ? node->entries : NULL;
}

const struct node *zone_next(const struct zone *zone, const struct node *node)
{
    return (const struct node *)hashmap_next(&zone->nodes, node != NULL ? &node->link : NULL);
}

struct record zone_soa(const struct zone *zone, uint8_t rdata[RDATA_EXPANDED_SIZE])
{
    const struct entry *entry = entries_first_of(zone->apex->entries, DNS_TYPE_SOA);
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

static bool changes_reserve(struct zone *zone)
{
    if (zone->change_count < zone->change_capacity)
        return true;
    const size_t capacity = zone->change_capacity * 2 + 16;
    struct change *changes = realloc(zone->changes, capacity * sizeof *changes);
    if (changes == NULL)
        return false;
    zone->changes = changes;
    zone->change_capacity = capacity;
    return true;
}

/* Keeps the block from before the first edit of each round: that is what an undo restores. */
static void node_change(struct zone *zone, struct node *node, struct entries *entries)
{
    struct entries *before = node_swap(zone, node, entries);
    if (node->round == zone->round) {
        node_discard(node, before);
        return;
    }
    node->round = zone->round;
    node->references++;
    zone->changes[zone->change_count++] = (struct change){.node = node, .before = before};
}

static enum zone_result node_edit(struct zone *zone, struct node *node, entry_filter *drop,
                                  const void *context, const struct record *record,
                                  struct lease lease)
{
    struct entries *edited;
    if (!changes_reserve(zone) ||
        !entries_edit(node->entries, drop, context, record, lease, &edited))
        return ZONE_NO_MEMORY;
    const size_t size = entries_bytes(edited), size_before = entries_bytes(node->entries);
    enum zone_result result = ZONE_DONE;
    if (size > ENTRIES_MOST_BYTES)
        result = ZONE_NAME_FULL;
    else if (size > size_before && zone->bytes > ZONE_MOST_BYTES)
        result = ZONE_FULL;
    if (result == ZONE_DONE && (record != NULL || size != size_before))
        node_change(zone, node, edited);
    else
        free(edited);
    return result;
}

static bool drop_record(const struct entry *entry, const void *record)
{
    return entry_matches(entry, record);
}

static bool drop_type(const struct entry *entry, const void *type)
{
    return entry->type == *(const uint16_t *)type;
}

enum zone_result zone_add(struct zone *zone, const struct record *record, struct lease lease)
{
    struct node *node = node_obtain(zone, record->name);
    if (node == NULL)
        return ZONE_NO_MEMORY;
    const enum zone_result result = node_edit(zone, node, drop_record, record, record, lease);
    node_prune(zone, node);
    return result;
}

enum zone_result zone_remove(struct zone *zone, const uint8_t *name, entry_filter *drop,
                             const void *context)
{
    struct node *node = node_find(zone, name);
    return node != NULL ? node_edit(zone, node, drop, context, NULL, LEASE_NONE) : ZONE_DONE;
}

enum zone_result zone_remove_record(struct zone *zone, const struct record *record)
{
    return zone_remove(zone, record->name, drop_record, record);
}

enum zone_result zone_remove_type(struct zone *zone, const uint8_t *name, uint16_t type)
{
    return zone_remove(zone, name, drop_type, &type);
}

const char *zone_result_text(enum zone_result result)
{
    static const char *const texts[] = {
        [ZONE_DONE] = "done",
        [ZONE_NO_MEMORY] = "out of memory",
        [ZONE_NAME_FULL] = "the records of one name may take at most 64000 bytes",
        [ZONE_FULL] = "a zone may take at most 768 MiB",
    };
    return texts[result];
}

static void zone_next_round(struct zone *zone)
{
    /* A node that was last changed a whole cycle ago must not pass for one of this round. */
    if (++zone->round != 0)
        return;
    zone->round = 1;
    for (struct hashmap_link *link = NULL; (link = hashmap_next(&zone->nodes, link)) != NULL;)
        ((struct node *)link)->round = 0;
}

struct zone_mark zone_mark(struct zone *zone)
{
    zone_next_round(zone);
    return (struct zone_mark){.change_count = zone->change_count, .serial = zone->serial};
}

bool zone_changed_since(const struct zone *zone, struct zone_mark mark)
{
    for (size_t i = mark.change_count; i < zone->change_count; i++) {
        if (!entries_alike(zone->changes[i].before, zone->changes[i].node->entries))
            return true;
    }
    return false;
}

static void node_settle(struct zone *zone, struct node *node)
{
    node->references--;
    expiry_place(zone, node);
    node_prune(zone, node);
}

void zone_undo(struct zone *zone, struct zone_mark mark)
{
    while (zone->change_count > mark.change_count) {
        const struct change *change = &zone->changes[--zone->change_count];
        node_discard(change->node, node_swap(zone, change->node, change->before));
        node_settle(zone, change->node);
    }
    zone->serial = mark.serial;
    zone_next_round(zone);
}

void zone_commit(struct zone *zone)
{
    for (size_t i = 0; i < zone->change_count; i++) {
        node_discard(zone->changes[i].node, zone->changes[i].before);
        node_settle(zone, zone->changes[i].node);
    }
    zone->change_count = 0;
    zone_next_round(zone);
}

void zone_seal(struct zone *zone)
{
    for (struct hashmap_link *link = NULL; (link = hashmap_next(&zone->nodes, link)) != NULL;) {
        struct node *node = (struct node *)link;
        node->filed = node->entries;
        for (const struct entry *entry = NULL;
             (entry = entries_next(node->filed, entry)) != NULL;) {
            const uint64_t head = name_hash(node->name, (uint64_t)entry->ttl << 16 | entry->type);
            zone->file_digest += hash_bytes(head, entry->rdata, entry->size);
        }
    }
}

int64_t zone_expiry(const struct zone *zone)
{
    return zone->heap_count > 0 ? zone->heap[1]->expiry : CLOCK_NEVER;
}

static bool drop_expired(const struct entry *entry, const void *now)
{
    return entry->lease.expires <= *(const int64_t *)now;
}

void zone_expire(struct zone *zone, int64_t now)
{
    while (zone_expiry(zone) <= now) {
        struct node *node = zone->heap[1];
        if (node_edit(zone, node, drop_expired, &now, NULL, LEASE_NONE) != ZONE_DONE)
            return;
        expiry_place(zone, node);
    }
}
