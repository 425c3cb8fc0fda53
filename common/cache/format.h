/*
 * The layout of the cache file, for its reader and its writer. Numbers are in network byte order,
 * so programs of any word size agree. The file is a header block followed by a hash table, in which
 * each bucket is a block.
 *
 * Every block starts with a u64 checksum and the u16 size that is in use. There are no locks: a
 * reader that meets a write in progress finds a wrong checksum, and reads again.
 *
 *   header  "manet\0", u16 version, u32 buckets, u64 seed, u64 written, u64 lease, u64 network,
 *           the policy; then whatever later releases add without changing the version
 *   bucket  u8 whether a search must go on to the next bucket, records
 *   record  u16 size, u48 expiry (0: leased), u8 key size, key, items
 *   key     a name in lower case; for a reverse name, 0xff and the address
 *   item    u8 kind, data; a reader stops at a kind that it does not know
 */
#ifndef MANET_COMMON_CACHE_FORMAT_H
#define MANET_COMMON_CACHE_FORMAT_H

#include <sys/types.h>

#include "common/cache/entry.h"
#include "common/cache/policy.h"

#define CACHE_PATH MANET_RUN_DIR "/cache"
/* A SOCK_SEQPACKET socket. Whoever connects is sent a descriptor of the file's sealed copy. */
#define CACHE_SOCKET_PATH MANET_RUN_DIR "/map"

enum {
    CACHE_VERSION = 1,
    CACHE_HEADER_SIZE = 4096,
    CACHE_BUCKET_SIZE = 1024,
    CACHE_BLOCK_HEAD_SIZE = 10,
    CACHE_MOST_BUCKETS = 65536,
    CACHE_REACH = 8, /* a record lies within so many buckets, counted from its key's own */
};

struct cache_header {
    uint32_t bucket_count;
    uint64_t seed;
    int64_t written;  /* if this lies in the future, the file is from before a reboot */
    int64_t lease;    /* when the leased entries expire */
    uint64_t network; /* the writer's cache_network() */
};

struct cache_key {
    uint8_t size;
    uint8_t bytes[NAME_SIZE];
};

struct cache_bucket {
    uint8_t bytes[CACHE_BUCKET_SIZE];
};

/* A view of one record, in a bucket or fresh from cache_record_write(). */
struct cache_record {
    const uint8_t *bytes;
    size_t size;
    int64_t expires;
    struct reader key;
    struct reader items;
};

/* Tells network namespaces apart, as interface numbers mean nothing across them. 0 if unknown. */
uint64_t cache_network(void);

size_t cache_block_used(const uint8_t *block);
/* `salt` ties a block to its file and its place: 0 for the header, else cache_bucket_salt(). */
void cache_block_seal(uint8_t *block, uint64_t salt);
/* Tells whether the block is undamaged, and lies within the `size` bytes that were read. */
bool cache_block_check(const uint8_t *block, size_t size, uint64_t salt);

/* Returns the size in use. */
size_t cache_header_write(uint8_t block[CACHE_HEADER_SIZE], const struct cache_header *header,
                          const struct policy *policy);
/* Reads a checked block. Fails for another version or impossible values. `policy` may be NULL. */
bool cache_header_read(const uint8_t *block, struct cache_header *header, struct policy *policy);

/* The name may be a reverse name, and in any case. */
void cache_key_of_name(struct cache_key *key, const uint8_t *name);
/* The name must be in lower case. */
void cache_key_of_host(struct cache_key *key, const uint8_t *name);
void cache_key_of_address(struct cache_key *key, const struct address *address);

/* The number of the bucket at `step` of the search for a key. The table must not be empty. */
uint32_t cache_bucket_index(const struct cache_header *header, struct reader key, uint32_t step);
off_t cache_bucket_offset(uint32_t index);
uint64_t cache_bucket_salt(const struct cache_header *header, uint32_t index);
/* Fails if the bucket is cut short or damaged. */
bool cache_bucket_load(struct cache_bucket *bucket, int fd, const struct cache_header *header,
                       uint32_t index);
void cache_bucket_clear(struct cache_bucket *bucket);
bool cache_bucket_overflowed(const struct cache_bucket *bucket);
void cache_bucket_mark_overflowed(struct cache_bucket *bucket);
/* A cursor for cache_record_next(). */
struct reader cache_bucket_records(const struct cache_bucket *bucket);
bool cache_bucket_find(const struct cache_bucket *bucket, struct reader key,
                       struct cache_record *record);
/* Fails, and changes nothing, if there is no room. */
bool cache_bucket_add(struct cache_bucket *bucket, const struct cache_record *record);
/* Drops the record of this key, and those that have expired. */
void cache_bucket_drop(struct cache_bucket *bucket, struct reader key, int64_t now);

/* Makes a record in `room`. Any entry fits an empty bucket. */
void cache_record_write(struct cache_record *record, struct cache_bucket *room,
                        const struct cache_key *key, const struct cache_entry *entry);
bool cache_record_next(struct reader *records, struct cache_record *record);
bool cache_record_read(const struct cache_record *record, struct cache_entry *entry);

#endif
