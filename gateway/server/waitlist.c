#include "gateway/server/waitlist.h"

#include <stdlib.h>

#include "common/clock.h"
#include "gateway/server/inquiry.h"

bool waitlist_init(struct waitlist *list, uint64_t seed)
{
    *list = (struct waitlist){
        .quota = {.seed = seed, .most = WAITLIST_MOST, .most_each = WAITLIST_MOST_A_SOURCE}};
    return hashmap_init(&list->table);
}

void waitlist_release(struct waitlist *list)
{
    waitlist_expire(list, CLOCK_NEVER);
    hashmap_release(&list->table);
}

struct waiter *waitlist_find(const struct waitlist *list, const uint8_t *name,
                             const struct waiter *after)
{
    const uint64_t hash = after != NULL ? after->link.hash : name_hash(name, list->quota.seed);
    struct hashmap_link *link =
        after != NULL ? hashmap_find_next(&after->link) : hashmap_find(&list->table, hash);
    while (link != NULL && !name_equal(((struct waiter *)link)->inquiry.question.name, name))
        link = hashmap_find_next(link);
    return (struct waiter *)link;
}

void waitlist_cancel(struct waitlist *list, const struct inquiry *inquiry)
{
    struct waiter *waiter = waitlist_find(list, inquiry->question.name, NULL);
    while (waiter != NULL && !inquiry_repeats(&waiter->inquiry, inquiry))
        waiter = waitlist_find(list, inquiry->question.name, waiter);
    if (waiter != NULL)
        waitlist_finish(list, waiter, NULL, 0);
}

static size_t waitlist_count(const struct waitlist *list, const uint8_t *name)
{
    size_t count = 0;
    for (const struct waiter *waiter = NULL; (waiter = waitlist_find(list, name, waiter)) != NULL;)
        count++;
    return count;
}

bool waitlist_add(struct waitlist *list, const struct inquiry *inquiry, struct answer_sink sink,
                  int64_t now)
{
    waitlist_cancel(list, inquiry);
    if (waitlist_count(list, inquiry->question.name) == WAITLIST_MOST_A_NAME)
        return false;
    struct waiter *waiter = malloc(sizeof *waiter);
    if (waiter == NULL || !quota_take(&list->quota, &inquiry->asker.address)) {
        free(waiter);
        return false;
    }
    *waiter = (struct waiter){.older = list->newest,
                              .inquiry = *inquiry,
                              .sink = sink,
                              .expires = now + WAIT_SECONDS_MAX * INT64_C(1000),
                              .polled = now};
    *(list->newest != NULL ? &list->newest->newer : &list->oldest) = waiter;
    list->newest = waiter;
    hashmap_insert(&list->table, &waiter->link,
                   name_hash(inquiry->question.name, list->quota.seed));
    return true;
}

void waitlist_finish(struct waitlist *list, struct waiter *waiter, const uint8_t *message,
                     size_t size)
{
    const struct answer_sink sink = waiter->sink;
    *(waiter->older != NULL ? &waiter->older->newer : &list->oldest) = waiter->newer;
    *(waiter->newer != NULL ? &waiter->newer->older : &list->newest) = waiter->older;
    hashmap_remove(&list->table, &waiter->link);
    quota_return(&list->quota, &waiter->inquiry.asker.address);
    free(waiter);
    sink.deliver(sink.context, message, size, true);
}

void waitlist_expire(struct waitlist *list, int64_t now)
{
    for (struct waiter *waiter = list->oldest, *newer; waiter != NULL && waiter->expires <= now;
         waiter = newer) {
        newer = waiter->newer;
        waitlist_finish(list, waiter, NULL, 0);
    }
}
