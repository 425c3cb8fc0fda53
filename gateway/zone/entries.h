/*
 * The records of one name, packed into one block and ordered by type. A block never changes: an
 * edit makes a new one, so undoing it needs no memory. NULL is the empty block.
 */
#ifndef MANET_GATEWAY_ZONE_ENTRIES_H
#define MANET_GATEWAY_ZONE_ENTRIES_H

#include "common/clock.h"
#include "common/dns/message.h"

/* All the records of a name then fit one TCP message, with a longest question and signature. */
#define ENTRIES_MOST_BYTES 64000

enum {
    DNS_TYPE_KEY = 25,
    DNS_TYPE_DS = 43,
    DNS_TYPE_RRSIG = 46,
    DNS_TYPE_NSEC = 47,
};

struct lease {
    int64_t expires;  /* CLOCK_NEVER for a permanent record */
    uint32_t seconds; /* as granted; 0 for a permanent record */
};

#define LEASE_NONE ((struct lease){.expires = CLOCK_NEVER})

struct entry {
    struct lease lease;
    uint32_t ttl;
    uint16_t type;
    uint16_t size;
    uint8_t rdata[];
};

struct entries;

typedef bool entry_filter(const struct entry *entry, const void *context);

/* The entry after `entry`, the first if that is NULL, or NULL. */
const struct entry *entries_next(const struct entries *entries, const struct entry *entry);
/* The same among those of one type. */
const struct entry *entries_next_of(const struct entries *entries, const struct entry *entry,
                                    uint16_t type);
/* The entry with the record's type and data, or NULL. */
const struct entry *entries_find(const struct entries *entries, const struct record *record);
size_t entries_count(const struct entries *entries, uint16_t type);
size_t entries_bytes(const struct entries *entries);
/* The TTL to hand out with a set: its least, and never more than what remains of any lease. */
uint32_t entries_ttl(const struct entries *entries, uint16_t type, int64_t now);
/* When the first lease ends. */
int64_t entries_expiry(const struct entries *entries);
/* Whether a secondary server could not tell the two apart. */
bool entries_alike(const struct entries *a, const struct entries *b);
/* Whether RFC 1034, section 3.6.2, keeps a record of this type away from those that are here. */
bool entries_exclude(const struct entries *entries, uint16_t type);

/*
 * Makes a block without the entries that `drop` picks, and with `record`. Either may be NULL. False
 * if memory is short.
 */
bool entries_edit(const struct entries *entries, entry_filter *drop, const void *context,
                  const struct record *record, struct lease lease, struct entries **result);

static inline const struct entry *entries_first_of(const struct entries *entries, uint16_t type)
{
    return entries_next_of(entries, NULL, type);
}

/* The same type and data. Letter case counts in all but names. */
bool entry_matches(const struct entry *entry, const struct record *record);
struct record entry_record(const struct entry *entry, const uint8_t *name);

/* Whether the type is one that records have, and not one of questions or of the transport. */
bool type_is_data(uint16_t type);
/* Whether a name has at most one record of the type. */
bool type_is_single(uint16_t type);
/* Whether the data has the form that its type demands, for the types that we look into. */
bool record_is_sound(const struct record *record);

#endif
