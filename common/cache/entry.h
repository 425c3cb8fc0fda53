/* What the cache file holds for one name: a host's addresses, or a reverse name's host. */
#ifndef MANET_COMMON_CACHE_ENTRY_H
#define MANET_COMMON_CACHE_ENTRY_H

#include "common/address.h"
#include "common/clock.h"
#include "common/dns/message.h"

#define CACHE_MOST_ADDRESSES 16
/* As an expiry: the entry holds for as long as the writer renews its lease. */
#define CACHE_LEASED CLOCK_NEVER

struct cache_entry {
    int64_t expires;
    uint32_t ifindex; /* the scope of its link-local addresses; 0 if unknown */
    size_t address_count;
    struct address addresses[CACHE_MOST_ADDRESSES];
    uint8_t target[NAME_SIZE]; /* the root if there is none */
};

/* An entry with nothing in it, which says that the name exists. */
void cache_entry_start(struct cache_entry *entry, int64_t expires, uint32_t ifindex);
/* False if the entry has the address already, or is full. */
bool cache_entry_add_address(struct cache_entry *entry, const struct address *address);
bool cache_entry_has_address(const struct cache_entry *entry, const struct address *address);
/* Takes an A or AAAA record, or the first PTR, whatever its owner. False for all others. */
bool cache_entry_add_record(struct cache_entry *entry, const struct record *record);

#endif
