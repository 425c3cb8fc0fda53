/*
 * The input is a cache file with its blocks packed end to end. Unless the first byte is odd, their
 * checksums are made right, or nothing behind them would be reached.
 */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "common/cache/reader.h"
#include "common/macros.h"
#include "tests/fuzz/target.h"

#define BUCKETS 4
#define NOW 100000

static uint8_t file[CACHE_HEADER_SIZE + BUCKETS * CACHE_BUCKET_SIZE];

static void require(bool condition)
{
    if (!condition)
        abort();
}

static bool unpack_block(struct reader *input, uint8_t *block, size_t room, uint64_t salt)
{
    if (reader_left(input) < CACHE_BLOCK_HEAD_SIZE)
        return false;
    const size_t used = cache_block_used(input->data + input->at);
    if (used < CACHE_BLOCK_HEAD_SIZE || used > MIN_OF(room, reader_left(input)))
        return false;
    memcpy(block, reader_take(input, used), used);
    cache_block_seal(block, salt);
    return true;
}

static void unpack(struct reader *input)
{
    struct cache_header header;
    memset(file, 0, sizeof file);
    bool more =
        unpack_block(input, file, CACHE_HEADER_SIZE, 0) && cache_header_read(file, &header, NULL);
    for (uint32_t i = 0; more && i < BUCKETS; i++)
        more = unpack_block(input, file + cache_bucket_offset(i), CACHE_BUCKET_SIZE,
                            cache_bucket_salt(&header, i));
}

/* Whatever is read can be written, and reads the same again. */
static void check_entry(const struct cache_key *key, const struct cache_entry *entry)
{
    struct cache_bucket room;
    struct cache_record record;
    struct cache_entry again;
    require(entry->expires > NOW);
    cache_record_write(&record, &room, key, entry);
    require(cache_record_read(&record, &again) && again.address_count == entry->address_count);
    require(name_equal(again.target, entry->target));
    for (size_t i = 0; i < again.address_count; i++)
        require(address_equal(&again.addresses[i], &entry->addresses[i]));
}

/* Looks up every key that the bucket holds, and then removes it as the writer would. */
static void check_bucket(const struct cache_reader *reader, const struct cache_bucket *bucket)
{
    struct cache_record record;
    for (struct reader records = cache_bucket_records(bucket);
         cache_record_next(&records, &record);) {
        struct cache_entry entry;
        struct cache_key key = {.size = (uint8_t)record.key.size};
        memcpy(key.bytes, record.key.data, key.size);
        if (cache_reader_find(reader, &key, NOW, &entry))
            check_entry(&key, &entry);

        struct cache_bucket changed = *bucket;
        struct cache_record left;
        cache_bucket_drop(&changed, record.key, NOW);
        require(!cache_bucket_find(&changed, record.key, &left));
        require(cache_bucket_add(&changed, &record));
    }
}

static void check_file(const char *path)
{
    struct cache_reader reader;
    struct policy policy;
    uint8_t block[CACHE_HEADER_SIZE];
    if (!cache_reader_open(&reader, path, &policy))
        return;
    cache_header_write(block, &reader.header, &policy);
    require(cache_header_read(block, &reader.header, &policy));
    require(policy_covers(&policy, policy.domain));
    for (uint32_t i = 0; i < BUCKETS; i++) {
        struct cache_bucket bucket;
        if (cache_bucket_load(&bucket, reader.fd, &reader.header, i))
            check_bucket(&reader, &bucket);
    }
    cache_reader_close(&reader);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size > 0 && data[0] % 2 == 0) {
        struct reader input = reader_of(data, size);
        unpack(&input);
        data = file;
        size = sizeof file;
    }
    char path[32];
    const int fd = memfd_create("cache", MFD_CLOEXEC);
    require(fd >= 0 && (size == 0 || write(fd, data, size) == (ssize_t)size));
    snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    check_file(path);
    close(fd);
    return 0;
}
