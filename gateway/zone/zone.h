/*
 * One zone in memory: the records of its file, and what updates have made of them (merge.h). Edits
 * show at once and can be undone until zone_commit(), so the caller can put them on disk first.
 * This module does no I/O and reads no clock.
 */
#ifndef MANET_GATEWAY_ZONE_ZONE_H
#define MANET_GATEWAY_ZONE_ZONE_H

#include "common/hashmap.h"
#include "gateway/zone/expiry.h"
#include "gateway/zone/merge.h"

/* The limit on names and records together. It allows over three million registered hosts. */
#define ZONE_MOST_BYTES ((size_t)1152 << 20)
/* The names are spread over several hash tables, so that growing one takes only a moment. */
#define ZONE_TABLE_BITS 6

/* Read-only outside zone.c. */
struct node {
    struct hashmap_link link;
    struct node *parent;   /* NULL at the apex */
    struct entries *filed; /* what the zone file holds */
    struct records records;
    uint32_t filled_below; /* descendants that have records to serve */
    uint32_t references;   /* children, and changes not yet committed */
    /* All nodes are in one list, in the order of their last change. */
    struct node *older;
    struct node *newer;
    uint64_t sequence;
    struct expiry expiry;
    bool edited;    /* false while `sequence` dates from the node's creation */
    uint8_t name[]; /* in lower case */
};

struct change {
    struct node *node;
    struct records before;
};

/*
 * A walk over the nodes that may pause while the zone is edited. An edited node moves to the end of
 * the list, where the walk meets it again.
 */
struct zone_walk {
    /* Runs just before a node is edited. `visited` tells whether the walk has passed it. */
    void (*before_edit)(void *context, const struct node *node, bool visited);
    void *context;
    /* The rest belongs to zone.c. */
    struct zone *zone;
    const struct node *cursor;
    struct zone_walk *next;
};

struct zone {
    uint32_t serial; /* the one to serve, whatever the SOA record says; the caller sets it */
    /* The rest is read-only outside zone.c. */
    struct node *apex;
    struct node *oldest;
    struct node *newest;
    uint64_t sequence;        /* of the newest node */
    uint64_t marked_sequence; /* the same at the last mark, undo or commit */
    struct zone_walk *walks;
    struct change *changes;
    size_t change_count;
    size_t change_capacity;
    struct expiry_heap leases;
    size_t bytes;
    uint64_t file_digest; /* tells whether the records of the zone file have changed */
    uint64_t seed;
    struct hashmap tables[1 << ZONE_TABLE_BITS];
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

/* `seed` keys the hash tables. Returns NULL if memory is short. */
struct zone *zone_new(const uint8_t *apex, uint64_t seed);
void zone_free(struct zone *zone);
/* Frees up to `count` names of a zone that is out of use. Returns whether any are left. */
bool zone_shrink(struct zone *zone, size_t count);

/* The node of a name that has records to serve, or descendants with such records; else NULL. */
const struct node *zone_find(const struct zone *zone, const uint8_t *name);
/* Also finds the node of a name whose records are all hidden. */
const struct node *zone_node(const struct zone *zone, const uint8_t *name);
/* The records that are served for a name. */
const struct entries *zone_entries(const struct zone *zone, const uint8_t *name);
/* The SOA with the current serial, its data in `rdata`. The zone must have one. */
struct record zone_soa(const struct zone *zone, uint8_t rdata[RDATA_EXPANDED_SIZE]);
const char *zone_result_text(enum zone_result result);

/* The node after `node`, or the first if that is NULL. Some nodes have no records. */
static inline const struct node *zone_next(const struct zone *zone, const struct node *node)
{
    return node != NULL ? node->newer : zone->oldest;
}

/* The caller has set `before_edit` and `context`. Stop every walk before the zone is freed. */
void zone_walk_start(struct zone_walk *walk, struct zone *zone);
/* Returns NULL at the end of the list. Call it only while there are no uncommitted edits. */
const struct node *zone_walk_next(struct zone_walk *walk);
void zone_walk_stop(struct zone_walk *walk);

/* Loading. Names must lie in the zone, here and below. Add all of the file's records first. */
enum zone_result zone_add_filed(struct zone *zone, const struct record *record);
/*
 * Replaces what updates have made of a name with copies of these blocks. If the file no longer has
 * a record that was hidden, that is noted as an uncommitted edit, for the journal to follow.
 */
enum zone_result zone_restore(struct zone *zone, const uint8_t *name, const struct entries *added,
                              const struct entries *hidden);
/*
 * Sets the serial of a zone that is fresh from its file, given the last one that was served and the
 * digest of the file at that time.
 */
void zone_continue_serial(struct zone *zone, uint32_t last_serial, uint64_t last_digest);

/* Edits. Adding a dynamic record that is there already replaces its TTL and lease. */
enum zone_result zone_add(struct zone *zone, const struct record *record, struct lease lease);
/* Removes the dynamic records that the filter picks. */
enum zone_result zone_remove(struct zone *zone, const uint8_t *name, entry_filter *filter,
                             const void *context);
/* Hides the file's records that the filter picks, or serves them again. */
enum zone_result zone_set_hidden(struct zone *zone, const uint8_t *name, entry_filter *filter,
                                 const void *context, bool hidden);
/* Removes the records of one name whose lease has ended. */
enum zone_result zone_expire_name(struct zone *zone, const uint8_t *name, int64_t now);

/* Marks nest. */
struct zone_mark zone_mark(struct zone *zone);
/* Whether a secondary server would see a difference since the latest mark. */
bool zone_changed_since(const struct zone *zone, struct zone_mark mark);
void zone_undo(struct zone *zone, struct zone_mark mark);
void zone_commit(struct zone *zone);

/* When the first committed lease ends. */
int64_t zone_expiry(const struct zone *zone);
/* Removes the records whose lease has ended, as uncommitted edits. Returns their number. */
uint32_t zone_expire(struct zone *zone, int64_t now);

uint32_t soa_serial(const struct record *soa);

/* RFC 1982. */
static inline bool serial_after(uint32_t a, uint32_t b)
{
    return a != b && a - b < UINT32_C(0x80000000);
}

#endif
