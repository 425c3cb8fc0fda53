/*
 * An intrusive hash table in which keys may repeat, and a queue on top of it for things that
 * expire. All zero is empty. Keys that others choose must be mixed with a secret first.
 */
#ifndef MANET_RESPONDER_MESH_UTIL_TABLE_H
#define MANET_RESPONDER_MESH_UTIL_TABLE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* The first member of whatever is stored. */
struct table_entry {
    struct table_entry *next;
    uint64_t key;
};

struct table {
    struct table_entry **buckets;
    size_t size;
    size_t count;
};

/* False if memory is short. */
bool table_add(struct table *table, struct table_entry *entry, uint64_t key);
void table_remove(struct table *table, struct table_entry *entry);
void *table_find(const struct table *table, uint64_t key);
/* The next entry with the same key. */
void *table_find_next(const struct table_entry *entry);
/* Frees the buckets, not the entries. */
void table_free(struct table *table);

struct queue_entry {
    struct table_entry entry;
    struct queue_entry *older;
    struct queue_entry *newer;
    int64_t until;
};

struct queue {
    struct table table;
    struct queue_entry *oldest;
    struct queue_entry *newest;
};

/* Allocates a zeroed entry of `size` bytes as the newest. NULL if memory is short. */
void *queue_add(struct queue *queue, size_t size, uint64_t key, int64_t until);
/* Frees the entry. */
void queue_remove(struct queue *queue, struct queue_entry *entry);
/* The oldest entry, if its time has come. */
void *queue_expired(const struct queue *queue, int64_t now);
/* Removes the entries whose time has come, where they own nothing. */
void queue_purge(struct queue *queue, int64_t now);

/* NOLINTBEGIN(bugprone-macro-parentheses): a declaration can take none */
#define LIST_EACH(type, item, queue)                                                               \
    for (type *item = (type *)(queue)->oldest; (item) != NULL;                                     \
         (item) = (type *)((const struct queue_entry *)(item))->newer)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
