/*
 * The records of one name, packed into one block and ordered by type. A block never changes: an
 * edit makes a new one, so undoing it needs no memory. NULL is the empty block.
 */
#ifndef MANET_GATEWAY_ZONE_ENTRIES_H
#define MANET_GATEWAY_ZONE_ENTRIES_H

#include "common/clock.h"
#include "common/dns/message.h"

/* At this limit, the records of a name fit one TCP message with any question and signature. */
#define ENTRIES_MOST_BYTES 64000

enum {
    DNS_TYPE_SIG = 24,
    DNS_TYPE_KEY = 25,
    DNS_TYPE_DS = 43,
    DNS_TYPE_RRSIG = 46,
    DNS_TYPE_NSEC = 47,
    DNS_TYPE_NSEC3 = 50,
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
bool entries_hold(const struct entries *entries, const struct entry *entry);
/* The type ANY counts all. */
size_t entries_count(const struct entries *entries, uint16_t type);
size_t entries_bytes(const struct entries *entries);
/* The TTL to hand out with a set: its least, and never more than what remains of any lease. */
uint32_t entries_ttl(const struct entries *entries, uint16_t type, int64_t now);
/* The earliest entry_expiry(). */
int64_t entries_expiry(const struct entries *entries);
/* Whether a secondary server could not tell the two apart. */
bool entries_alike(const struct entries *a, const struct entries *b);
/* Whether RFC 1034, section 3.6.2, keeps a record of this type away from those that are here. */
bool entries_exclude(const struct entries *entries, uint16_t type);

/*
 * These make a new block, and return false if memory is short. A copy leaves out the entries that
 * `drop` picks, unless that is NULL. An added record replaces one with the same data.
 */
bool entries_copy(const struct entries *entries, entry_filter *drop, const void *context,
                  struct entries **result);
bool entries_add(const struct entries *entries, const struct record *record, struct lease lease,
                 struct entries **result);
bool entries_join(const struct entries *a, const struct entries *b, struct entries **result);

static inline const struct entry *entries_first_of(const struct entries *entries, uint16_t type)
{
    return entries_next_of(entries, NULL, type);
}

/* The same type and data. Letter case counts in all but names. */
bool entry_matches(const struct entry *entry, const struct record *record);
/* entry_matches() as a filter, whose context is the record. */
entry_filter entry_is_record;
/*
 * When an entry of the block expires. A DHCID proves who holds the name, so it outlasts its own
 * lease while the name has an address or another leased record. Otherwise the name would be in use
 * by nobody, and the host locked out.
 */
int64_t entry_expiry(const struct entries *entries, const struct entry *entry);
struct record entry_record(const struct entry *entry, const uint8_t *name);

/* Whether the type is one that records have, and not one of questions or of the transport. */
bool type_is_data(uint16_t type);
/* Whether one name cannot have both types: a CNAME stands alone, but for DNSSEC. */
bool types_conflict(uint16_t a, uint16_t b);
/* Whether a name has at most one record of the type. */
bool type_is_single(uint16_t type);
/* Whether the data has the form that its type demands, for the types that we look into. */
bool record_is_sound(const struct record *record);

#endif
