#include "common/cache/reader.h"

#include <fcntl.h>
#include <sched.h>
#include <unistd.h>

#include "common/macros.h"

#define READ_ATTEMPTS 4
#define USUAL_HEADER_SIZE 512
/* The caller reads its clock first, and may be held up before it reads the file. */
#define CLOCK_SLACK_MS 5000

/*
 * Reads up to `size` bytes of a block, and returns how many. A block in memory may be changing, so
 * the part that is in use is copied before it is checked.
 */
static size_t read_block(const struct cache_reader *reader, void *buffer, size_t size, off_t offset)
{
    if (reader->memory == NULL) {
        const ssize_t count = pread(reader->fd, buffer, size, offset);
        return count > 0 ? (size_t)count : 0;
    }
    if ((size_t)offset + size > reader->memory_size)
        return 0;
    const size_t used = cache_block_used(reader->memory + offset);
    const size_t count = MIN_OF(used, size);
    memmove(buffer, reader->memory + offset, count); /* gcc's inline memcpy() is slower */
    return count;
}

static bool load_header(struct cache_reader *reader, struct policy *policy)
{
    uint8_t block[CACHE_HEADER_SIZE];
    for (unsigned attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        const size_t size =
            read_block(reader, block, attempt == 0 ? USUAL_HEADER_SIZE : sizeof block, 0);
        if (size < CACHE_BLOCK_HEAD_SIZE)
            return false;
        if (cache_block_check(block, size, 0)) {
            memcpy(&reader->header_checksum, block, sizeof reader->header_checksum);
            return cache_header_read(block, &reader->header, policy);
        }
        if (attempt > 0)
            sched_yield();
    }
    return false;
}

bool cache_reader_open(struct cache_reader *reader, const char *path, struct policy *policy)
{
    *reader = (struct cache_reader){.fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY)};
    if (reader->fd < 0)
        return false;
    if (load_header(reader, policy))
        return true;
    cache_reader_close(reader);
    return false;
}

bool cache_reader_open_memory(struct cache_reader *reader, const void *memory, size_t size)
{
    *reader = (struct cache_reader){.fd = -1, .memory = memory, .memory_size = size};
    return load_header(reader, NULL);
}

bool cache_reader_update(struct cache_reader *reader)
{
    return memcmp(reader->memory, &reader->header_checksum, sizeof reader->header_checksum) == 0 ||
           load_header(reader, NULL);
}

void cache_reader_close(struct cache_reader *reader)
{
    close(reader->fd);
    reader->fd = -1;
}

bool cache_reader_has_writer(const struct cache_reader *reader)
{
    /* This only asks whether a lock could be had. */
    struct flock lock = {.l_type = F_RDLCK, .l_whence = SEEK_SET};
    return fcntl(reader->fd, F_OFD_GETLK, &lock) == 0 && lock.l_type != F_UNLCK;
}

static bool load_bucket(const struct cache_reader *reader, uint32_t index,
                        struct cache_bucket *bucket)
{
    for (unsigned attempt = 0; attempt < READ_ATTEMPTS; attempt++) {
        const size_t size = read_block(reader, bucket, sizeof *bucket, cache_bucket_offset(index));
        if (cache_block_check(bucket->bytes, size, cache_bucket_salt(&reader->header, index)))
            return true;
        sched_yield();
    }
    return false;
}

bool cache_reader_find(const struct cache_reader *reader, const struct cache_key *key, int64_t now,
                       struct cache_entry *entry)
{
    const struct cache_header *header = &reader->header;
    const struct reader wanted = reader_of(key->bytes, key->size);
    if (header->bucket_count == 0 || header->written > now + CLOCK_SLACK_MS)
        return false;
    for (uint32_t step = 0; step < CACHE_REACH; step++) {
        struct cache_bucket bucket;
        struct cache_record record;
        if (!load_bucket(reader, cache_bucket_index(header, wanted, step), &bucket))
            return false;
        if (cache_bucket_find(&bucket, wanted, &record)) {
            if (record.expires == CACHE_LEASED)
                record.expires = header->lease;
            return record.expires > now && cache_record_read(&record, entry);
        }
        if (!cache_bucket_overflowed(&bucket))
            return false;
    }
    return false;
}
