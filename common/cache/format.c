#include "common/cache/format.h"

#include <endian.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/hash.h"
#include "common/macros.h"

#define MAGIC "manet"
#define CHECKSUM_SIZE 8
#define EXPIRY_SIZE 6
#define LAST_EXPIRY ((INT64_C(1) << (8 * EXPIRY_SIZE)) - 1)
#define BUCKET_HEAD_SIZE (CACHE_BLOCK_HEAD_SIZE + 1)
#define RECORD_KEY_AT (2 + EXPIRY_SIZE + 1)
#define ADDRESS_KEY_MARK 0xff /* no label is that long */

enum item_kind {
    ITEM_IFINDEX = 1,
    ITEM_TARGET = 2,
    ITEM_IPV4 = 4, /* an address's kind is its size */
    ITEM_IPV6 = 16,
};

_Static_assert(BUCKET_HEAD_SIZE + 2 + EXPIRY_SIZE + 2 * (1 + NAME_SIZE) + 5 +
                       CACHE_MOST_ADDRESSES * (1 + ITEM_IPV6) <=
                   CACHE_BUCKET_SIZE,
               "the largest record fits a bucket");

uint64_t cache_network(void)
{
    struct stat status;
    return stat("/proc/thread-self/ns/net", &status) == 0 ? (uint64_t)status.st_ino : 0;
}

static uint64_t fold_word(uint64_t sum, const uint8_t *bytes)
{
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    sum = (sum ^ le64toh(word)) * UINT64_C(0x9e3779b97f4a7c15);
    return sum ^ (sum >> 29);
}

/* This takes a word at a time, in four lanes. hash_bytes() would take most of a lookup's time. */
static uint64_t checksum(uint64_t salt, const uint8_t *bytes, size_t size)
{
    uint64_t lanes[] = {salt, salt + 1, salt + 2, salt + 3};
    uint8_t tail[sizeof lanes] = {0};
    memmove(tail, bytes + size - size % sizeof lanes, size % sizeof lanes);
    for (size_t at = 0; at <= size; at += sizeof lanes) {
        const uint8_t *row = at + sizeof lanes <= size ? bytes + at : tail;
        lanes[0] = fold_word(lanes[0], row);
        lanes[1] = fold_word(lanes[1], row + 8);
        lanes[2] = fold_word(lanes[2], row + 16);
        lanes[3] = fold_word(lanes[3], row + 24);
    }
    uint64_t sum = size;
    for (size_t i = 0; i < COUNT_OF(lanes); i++)
        sum = hash_mix(sum + lanes[i]);
    return sum;
}

size_t cache_block_used(const uint8_t *block)
{
    struct reader reader = reader_of(block + CHECKSUM_SIZE, 2);
    return reader_u16(&reader);
}

static void block_set_used(uint8_t *block, size_t used)
{
    struct writer writer = writer_of(block + CHECKSUM_SIZE, 2);
    writer_u16(&writer, (uint16_t)used);
}

static uint64_t block_checksum(const uint8_t *block, uint64_t salt)
{
    return checksum(salt, block + CHECKSUM_SIZE, cache_block_used(block) - CHECKSUM_SIZE);
}

void cache_block_seal(uint8_t *block, uint64_t salt)
{
    struct writer writer = writer_of(block, CHECKSUM_SIZE);
    writer_u64(&writer, block_checksum(block, salt));
}

bool cache_block_check(const uint8_t *block, size_t size, uint64_t salt)
{
    struct reader reader = reader_of(block, size);
    const uint64_t claimed = reader_u64(&reader);
    const size_t used = reader_u16(&reader);
    return used > CACHE_BLOCK_HEAD_SIZE && used <= size && claimed == block_checksum(block, salt);
}

size_t cache_header_write(uint8_t block[CACHE_HEADER_SIZE], const struct cache_header *header,
                          const struct policy *policy)
{
    struct writer writer = writer_of(block, CACHE_HEADER_SIZE);
    writer_take(&writer, CACHE_BLOCK_HEAD_SIZE);
    writer_bytes(&writer, MAGIC, sizeof MAGIC);
    writer_u16(&writer, CACHE_VERSION);
    writer_u32(&writer, header->bucket_count);
    writer_u64(&writer, header->seed);
    writer_u64(&writer, (uint64_t)header->written);
    writer_u64(&writer, (uint64_t)header->lease);
    writer_u64(&writer, header->network);
    policy_write(&writer, policy);
    block_set_used(block, writer.at);
    cache_block_seal(block, 0);
    return writer.at;
}

bool cache_header_read(const uint8_t *block, struct cache_header *header, struct policy *policy)
{
    struct reader reader = reader_of(block, cache_block_used(block));
    reader_take(&reader, CACHE_BLOCK_HEAD_SIZE);
    const uint8_t *magic = reader_take(&reader, sizeof MAGIC);
    if (magic == NULL || memcmp(magic, MAGIC, sizeof MAGIC) != 0 ||
        reader_u16(&reader) != CACHE_VERSION)
        return false;
    header->bucket_count = reader_u32(&reader);
    header->seed = reader_u64(&reader);
    header->written = (int64_t)reader_u64(&reader);
    header->lease = (int64_t)reader_u64(&reader);
    header->network = reader_u64(&reader);
    return !reader.failed && header->bucket_count <= CACHE_MOST_BUCKETS &&
           (policy == NULL || policy_read(&reader, policy));
}

void cache_key_of_address(struct cache_key *key, const struct address *address)
{
    key->size = (uint8_t)(1 + address->size);
    key->bytes[0] = ADDRESS_KEY_MARK;
    memcpy(key->bytes + 1, address->bytes, address->size);
}

void cache_key_of_host(struct cache_key *key, const uint8_t *name)
{
    key->size = (uint8_t)name_size(name);
    memmove(key->bytes, name, key->size);
}

void cache_key_of_name(struct cache_key *key, const uint8_t *name)
{
    struct address address;
    if (address_from_reverse(&address, name)) {
        cache_key_of_address(key, &address);
        return;
    }
    cache_key_of_host(key, name);
    name_lower(key->bytes);
}

uint32_t cache_bucket_index(const struct cache_header *header, struct reader key, uint32_t step)
{
    const uint64_t hash = hash_bytes(header->seed, key.data, key.size);
    const uint32_t index = (uint32_t)((hash >> 32) * header->bucket_count >> 32) + step;
    return index < header->bucket_count ? index : index % header->bucket_count;
}

off_t cache_bucket_offset(uint32_t index)
{
    return CACHE_HEADER_SIZE + (off_t)index * CACHE_BUCKET_SIZE;
}

uint64_t cache_bucket_salt(const struct cache_header *header, uint32_t index)
{
    return hash_mix(header->seed + index);
}

bool cache_bucket_load(struct cache_bucket *bucket, int fd, const struct cache_header *header,
                       uint32_t index)
{
    return pread(fd, bucket, sizeof *bucket, cache_bucket_offset(index)) == sizeof *bucket &&
           cache_block_check(bucket->bytes, sizeof *bucket, cache_bucket_salt(header, index));
}

void cache_bucket_clear(struct cache_bucket *bucket)
{
    memset(bucket, 0, sizeof *bucket);
    block_set_used(bucket->bytes, BUCKET_HEAD_SIZE);
}

bool cache_bucket_overflowed(const struct cache_bucket *bucket)
{
    return bucket->bytes[CACHE_BLOCK_HEAD_SIZE] != 0;
}

void cache_bucket_mark_overflowed(struct cache_bucket *bucket)
{
    bucket->bytes[CACHE_BLOCK_HEAD_SIZE] = 1;
}

struct reader cache_bucket_records(const struct cache_bucket *bucket)
{
    return reader_of(bucket->bytes + BUCKET_HEAD_SIZE,
                     cache_block_used(bucket->bytes) - BUCKET_HEAD_SIZE);
}

static size_t record_size(const uint8_t *head)
{
    return (size_t)head[0] << 8 | head[1];
}

bool cache_record_next(struct reader *records, struct cache_record *record)
{
    if (reader_left(records) < RECORD_KEY_AT)
        return false;
    const uint8_t *head = records->data + records->at;
    const size_t size = record_size(head);
    const size_t key_size = head[RECORD_KEY_AT - 1];
    struct reader field = reader_of(head + 2, EXPIRY_SIZE);
    const uint64_t expiry = reader_number(&field, EXPIRY_SIZE);
    const size_t items_at = RECORD_KEY_AT + key_size;
    if (size < items_at || size > reader_left(records))
        return false;
    records->at += size;
    *record = (struct cache_record){
        .bytes = head,
        .size = size,
        .expires = expiry == 0 ? CACHE_LEASED : (int64_t)expiry,
        .key = {.data = head + RECORD_KEY_AT, .size = key_size},
        .items = {.data = head + items_at, .size = size - items_at},
    };
    return true;
}

static bool record_has_key(const struct cache_record *record, struct reader key)
{
    return record->key.size == key.size && memcmp(record->key.data, key.data, key.size) == 0;
}

/* Every lookup passes over a dozen records here, so only the size and the key of each are read. */
bool cache_bucket_find(const struct cache_bucket *bucket, struct reader key,
                       struct cache_record *record)
{
    const struct reader records = cache_bucket_records(bucket);
    for (size_t at = 0; at + RECORD_KEY_AT + key.size <= records.size;) {
        const uint8_t *head = records.data + at;
        const size_t size = record_size(head);
        if (size < RECORD_KEY_AT)
            return false;
        if (head[RECORD_KEY_AT - 1] == key.size &&
            memcmp(head + RECORD_KEY_AT, key.data, key.size) == 0) {
            struct reader rest = reader_of(head, records.size - at);
            return cache_record_next(&rest, record);
        }
        at += size;
    }
    return false;
}

bool cache_bucket_add(struct cache_bucket *bucket, const struct cache_record *record)
{
    const size_t used = cache_block_used(bucket->bytes);
    if (record->size > sizeof *bucket - used)
        return false;
    memcpy(bucket->bytes + used, record->bytes, record->size);
    block_set_used(bucket->bytes, used + record->size);
    return true;
}

void cache_bucket_drop(struct cache_bucket *bucket, struct reader key, int64_t now)
{
    struct cache_record record;
    size_t used = BUCKET_HEAD_SIZE;
    for (struct reader records = cache_bucket_records(bucket);
         cache_record_next(&records, &record);) {
        if (record.expires > now && !record_has_key(&record, key)) {
            memmove(bucket->bytes + used, record.bytes, record.size);
            used += record.size;
        }
    }
    memset(bucket->bytes + used, 0, sizeof *bucket - used);
    block_set_used(bucket->bytes, used);
}

void cache_record_write(struct cache_record *record, struct cache_bucket *room,
                        const struct cache_key *key, const struct cache_entry *entry)
{
    const int64_t expiry = MIN_OF(MAX_OF(entry->expires, 1), LAST_EXPIRY);
    struct writer writer = writer_of(room, sizeof *room);
    writer_u16(&writer, 0);
    writer_number(&writer, entry->expires == CACHE_LEASED ? 0 : (uint64_t)expiry, EXPIRY_SIZE);
    writer_u8(&writer, key->size);
    writer_bytes(&writer, key->bytes, key->size);
    bool scoped = false;
    for (size_t i = 0; i < entry->address_count; i++) {
        const struct address *address = &entry->addresses[i];
        writer_u8(&writer, address->size);
        writer_bytes(&writer, address->bytes, address->size);
        scoped |= address_is_link_local(address);
    }
    if (scoped) {
        writer_u8(&writer, ITEM_IFINDEX);
        writer_u32(&writer, entry->ifindex);
    }
    if (entry->target[0] != 0) {
        writer_u8(&writer, ITEM_TARGET);
        name_write(&writer, entry->target);
    }
    writer_patch_u16(&writer, 0, (uint16_t)writer.at);
    struct reader written = reader_of(room, writer.at);
    cache_record_next(&written, record);
}

static void read_address(struct reader *items, uint8_t size, struct cache_entry *entry)
{
    const uint8_t *bytes = reader_take(items, size);
    if (bytes == NULL || entry->address_count == CACHE_MOST_ADDRESSES)
        return;
    struct address *address = &entry->addresses[entry->address_count++];
    *address = (struct address){.size = size};
    memmove(address->bytes, bytes, size);
}

bool cache_record_read(const struct cache_record *record, struct cache_entry *entry)
{
    struct reader items = reader_of(record->items.data, record->items.size);
    cache_entry_start(entry, record->expires, 0);
    while (reader_left(&items) > 0) {
        const uint8_t kind = reader_u8(&items);
        if (kind == ITEM_IPV4 || kind == ITEM_IPV6) {
            read_address(&items, kind, entry);
        } else if (kind == ITEM_IFINDEX) {
            entry->ifindex = reader_u32(&items);
        } else if (kind == ITEM_TARGET) {
            name_copy(entry->target, name_take(&items));
        } else {
            break;
        }
    }
    return !items.failed;
}
