#include "gateway/server/history.h"

#include <stdlib.h>

struct outcome {
    struct hashmap_link link;
    struct update_result result;
    bool used;
};

struct history {
    struct hashmap table;
    size_t next;
    struct outcome ring[HISTORY_SIZE];
};

/* Even a truncated MAC has these first bytes, and only a key holder can influence them. */
static uint64_t mac_hash(const struct tsig_mac *mac)
{
    struct reader reader = reader_of(mac->bytes, mac->size);
    return reader_u64(&reader);
}

static struct outcome *outcome_find(const struct history *history, const struct tsig_mac *mac)
{
    return (struct outcome *)hashmap_find(&history->table, mac_hash(mac));
}

static void outcome_drop(struct history *history, struct outcome *outcome)
{
    if (outcome != NULL && outcome->used) {
        hashmap_remove(&history->table, &outcome->link);
        outcome->used = false;
    }
}

struct history *history_new(void)
{
    struct history *history = calloc(1, sizeof *history);
    if (history != NULL && hashmap_init(&history->table))
        return history;
    free(history);
    return NULL;
}

void history_free(struct history *history)
{
    if (history != NULL)
        hashmap_release(&history->table);
    free(history);
}

const struct update_result *history_find(const struct history *history, const struct tsig_mac *mac)
{
    const struct outcome *outcome = outcome_find(history, mac);
    return outcome != NULL ? &outcome->result : NULL;
}

void history_add(struct history *history, const struct tsig_mac *mac, struct update_result result)
{
    struct outcome *outcome = &history->ring[history->next];
    history->next = (history->next + 1) % HISTORY_SIZE;
    outcome_drop(history, outcome);
    *outcome = (struct outcome){.result = result, .used = true};
    hashmap_insert(&history->table, &outcome->link, mac_hash(mac));
}

void history_forget(struct history *history, const struct tsig_mac *mac)
{
    outcome_drop(history, outcome_find(history, mac));
}
