#include "responder/mesh/base/queue.h"

#include <stdlib.h>

void *queue_add(struct queue *queue, size_t size, uint64_t key, int64_t until)
{
    struct queue_entry *entry = calloc(1, size);
    if (entry == NULL || !hashmap_init(&queue->table)) {
        free(entry);
        return NULL;
    }
    hashmap_insert(&queue->table, &entry->entry, key);
    entry->until = until;
    entry->older = queue->newest;
    *(queue->newest != NULL ? &queue->newest->newer : &queue->oldest) = entry;
    queue->newest = entry;
    return entry;
}

void queue_remove(struct queue *queue, struct queue_entry *entry)
{
    hashmap_remove(&queue->table, &entry->entry);
    if (queue->table.count == 0)
        hashmap_release(&queue->table);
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
