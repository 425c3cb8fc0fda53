/* A hash table that also keeps its entries in order of arrival, for expiry. All zero is empty. */
#ifndef MANET_RESPONDER_MESH_BASE_QUEUE_H
#define MANET_RESPONDER_MESH_BASE_QUEUE_H

#include "common/hashmap.h"

/* The first member of whatever is stored. */
struct queue_entry {
    struct hashmap_link entry;
    struct queue_entry *older;
    struct queue_entry *newer;
    int64_t until;
};

struct queue {
    struct hashmap table;
    struct queue_entry *oldest;
    struct queue_entry *newest;
};

/* Allocates a zeroed entry of `size` bytes as the newest. NULL if memory is short. */
void *queue_add(struct queue *queue, size_t size, uint64_t key, int64_t until);
/* Frees the entry. */
void queue_remove(struct queue *queue, struct queue_entry *entry);
/* The oldest entry, if its time has come. */
void *queue_expired(const struct queue *queue, int64_t now);
/* Removes the entries whose time has come, for entries that hold no other memory. */
void queue_purge(struct queue *queue, int64_t now);

/* NOLINTBEGIN(bugprone-macro-parentheses): a declaration cannot be parenthesised */
#define LIST_EACH(type, item, queue)                                                               \
    for (type *item = (type *)(queue)->oldest; (item) != NULL;                                     \
         (item) = (type *)((const struct queue_entry *)(item))->newer)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
