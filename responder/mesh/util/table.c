#include "responder/mesh/util/table.h"

#include <stdlib.h>

#define FIRST_SIZE 8

static void table_link(struct table *table, struct table_entry *entry)
{
    struct table_entry **bucket = &table->buckets[entry->key & (table->size - 1)];
    entry->next = *bucket;
    *bucket = entry;
}

static void table_grow(struct table *table)
{
    struct table larger = {.size = table->size > 0 ? table->size * 2 : FIRST_SIZE,
                           .count = table->count};
    larger.buckets = calloc(larger.size, sizeof(struct table_entry *));
    if (larger.buckets == NULL)
        return;
    for (size_t i = 0; i < table->size; i++) {
        while (table->buckets[i] != NULL) {
            struct table_entry *entry = table->buckets[i];
            table->buckets[i] = entry->next;
            table_link(&larger, entry);
        }
    }
    free(table->buckets);
    *table = larger;
}

bool table_add(struct table *table, struct table_entry *entry, uint64_t key)
{
    if (table->count >= table->size)
        table_grow(table);
    if (table->size == 0)
        return false;
    entry->key = key;
    table_link(table, entry);
    table->count++;
    return true;
}

void table_remove(struct table *table, struct table_entry *entry)
{
    struct table_entry **link = &table->buckets[entry->key & (table->size - 1)];
    while (*link != entry)
        link = &(*link)->next;
    *link = entry->next;
    if (--table->count == 0)
        table_free(table);
}

static void *first_with_key(struct table_entry *entry, uint64_t key)
{
    while (entry != NULL && entry->key != key)
        entry = entry->next;
    return entry;
}

void *table_find(const struct table *table, uint64_t key)
{
    return table->size > 0 ? first_with_key(table->buckets[key & (table->size - 1)], key) : NULL;
}

void *table_find_next(const struct table_entry *entry)
{
    return first_with_key(entry->next, entry->key);
}

void table_free(struct table *table)
{
    free(table->buckets);
    *table = (struct table){0};
}

void *queue_add(struct queue *queue, size_t size, uint64_t key, int64_t until)
{
    struct queue_entry *entry = calloc(1, size);
    if (entry == NULL || !table_add(&queue->table, &entry->entry, key)) {
        free(entry);
        return NULL;
    }
    entry->until = until;
    entry->older = queue->newest;
    *(queue->newest != NULL ? &queue->newest->newer : &queue->oldest) = entry;
    queue->newest = entry;
    return entry;
}

void queue_remove(struct queue *queue, struct queue_entry *entry)
{
    table_remove(&queue->table, &entry->entry);
    *(entry == queue->oldest ? &queue->oldest : &entry->older->newer) = entry->newer;
    *(entry == queue->newest ? &queue->newest : &entry->newer->older) = entry->older;
    free(entry);
}

void *queue_expired(const struct queue *queue, int64_t now)
{
    return queue->oldest != NULL && queue->oldest->until <= now ? queue->oldest : NULL;
}

void queue_purge(struct queue *queue, int64_t now)
{
    while (queue_expired(queue, now) != NULL)
        queue_remove(queue, queue->oldest);
}
