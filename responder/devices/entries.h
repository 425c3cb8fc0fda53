/* What hosts files and lease files say: pairs of a name and an address. */
#ifndef MANET_RESPONDER_DEVICES_ENTRIES_H
#define MANET_RESPONDER_DEVICES_ENTRIES_H

#include "common/device.h"

/* In all files together. A journal's older rows count until the whole of it is read. */
#define ENTRIES_MOST 131072

struct entry {
    uint8_t label[NAME_LABEL_SIZE + 2]; /* the root in a journal's row that frees the address */
    struct address address;
    bool is_alias;     /* it follows another name on its line */
    uint32_t sequence; /* of a journal's rows for one address, the highest counts */
    uint64_t identity; /* these two are as in struct device */
    int64_t expires;
};

/* All zero is an empty list. */
struct entries {
    struct entry *items;
    size_t count;
    size_t capacity;
    bool overflowed; /* some are missing, for the limit or for lack of memory */
};

void entries_add(struct entries *entries, const struct entry *entry);
/* Reduces the entries from `first` on, which are a journal's rows, to the leases that stand. */
void entries_replay(struct entries *entries, size_t first);
/* Sorts by label, then IPv4 first, hosts before leases, by client, and the latest lease first. */
void entries_sort(struct entries *entries);
void entries_free(struct entries *entries);

#endif
