/*
 * One zone in memory. Edits show at once and stay undoable until zone_commit(), so the caller can
 * put them on disk first. No I/O and no clock.
 */
#ifndef MANET_GATEWAY_ZONE_ZONE_H
#define MANET_GATEWAY_ZONE_ZONE_H

#include "common/hashmap.h"
#include "gateway/zone/entries.h"

/* Of names and records together: about three million registered hosts. */
#define ZONE_MOST_BYTES ((size_t)768 << 20)

/* Read-only outside zone.c. */
struct node {
    struct hashmap_link link;
    struct node *parent;     /* NULL at the apex */
    struct entries *entries; /* what is served */
    struct entries *filed;   /* what the zone file holds; the same block until an update */
    uint32_t filled_below;   /* descendants that have records */
    uint32_t references;     /* children, and changes not yet committed */
    uint32_t round;          /* of the last change */
    uint32_t heap_place;     /* from 1; 0 without a lease */
    int64_t expiry;
    uint8_t name[]; /* in lower case */
};

struct change {
    struct node *node;
    struct entries *before;
};

struct zone {
    uint32_t serial; /* the one to serve, whatever the stored SOA says; the caller's to set */
    /* Read-only outside zone.c. */
    struct node *apex;
    struct hashmap nodes;
    struct change *changes;
    size_t change_count;
    size_t change_capacity;
    struct node **heap; /* the nodes with leases, the earliest end first */
    size_t heap_count;
    size_t heap_capacity;
    size_t bytes;
    uint64_t file_digest; /* tells whether the zone file's records have changed */
    uint64_t seed;
    uint32_t round;
};

struct zone_mark {
    size_t change_count;
    uint32_t serial;
};

enum zone_result {
    ZONE_DONE,
    ZONE_NO_MEMORY,
    ZONE_NAME_FULL, /* ENTRIES_MOST_BYTES */
    ZONE_FULL,      /* ZONE_MOST_BYTES */
};

/* `seed` keys the hash table. NULL if memory is short. */
struct zone *zone_new(const uint8_t *apex, uint64_t seed);
void zone_free(struct zone *zone);

/* The node of a name that has records, or descendants with records. Else NULL. */
const struct node *zone_find(const struct zone *zone, const uint8_t *name);
/* Also finds the node of a name whose records from the file have all been removed. */
const struct node *zone_node(const struct zone *zone, const uint8_t *name);
const struct entries *zone_entries(const struct zone *zone, const uint8_t *name);
/* Walks all nodes in no order, from NULL to NULL. Some may have no records. */
const struct node *zone_next(const struct zone *zone, const struct node *node);
/* The SOA with today's serial, its data in `rdata`. The zone must have one. */
struct record zone_soa(const struct zone *zone, uint8_t rdata[RDATA_EXPANDED_SIZE]);

/* Names must lie in the zone. Adding a record that is there replaces its TTL and lease. */
enum zone_result zone_add(struct zone *zone, const struct record *record, struct lease lease);
enum zone_result zone_remove(struct zone *zone, const uint8_t *name, entry_filter *drop,
                             const void *context);
enum zone_result zone_remove_record(struct zone *zone, const struct record *record);
enum zone_result zone_remove_type(struct zone *zone, const uint8_t *name, uint16_t type);
const char *zone_result_text(enum zone_result result);

/* Marks nest. */
struct zone_mark zone_mark(struct zone *zone);
/* Whether a secondary server would see a difference since the latest mark. */
bool zone_changed_since(const struct zone *zone, struct zone_mark mark);
void zone_undo(struct zone *zone, struct zone_mark mark);
void zone_commit(struct zone *zone);
/* Takes the committed records as those of the zone file. Once, before any update. */
void zone_seal(struct zone *zone);

/* When the first committed lease ends. */
int64_t zone_expiry(const struct zone *zone);
/* Removes the records whose lease has ended, as uncommitted edits. There must be no others. */
void zone_expire(struct zone *zone, int64_t now);

uint32_t soa_serial(const struct record *soa);

/* RFC 1982. */
static inline bool serial_after(uint32_t a, uint32_t b)
{
    return a != b && a - b < UINT32_C(0x80000000);
}

#endif
