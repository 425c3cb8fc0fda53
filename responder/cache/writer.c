#include "responder/cache/writer.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/macros.h"
#include "common/random.h"
#include "responder/cache/sealed.h"

#define FIRST_BUCKETS 12
#define BUCKETS_CHECKED_AT_ONCE 16
#define PAUSE_AFTER_FAILURE_MS 1000
#define NOWHERE CACHE_REACH

struct cache_writer {
    int fd;
    char *path;
    char *draft_path;
    struct cache_header header;
    struct policy policy;
    struct random random;
    struct sealed_copy copy;
    int error; /* why the file is unusable, or 0 */
    uint32_t next_checked;
    int64_t next_rebuild; /* a full disk must not cost a whole rebuild for each name */
};

/* A whole new file in memory. It is mapped, so that it goes back to the system afterwards. */
struct draft {
    struct cache_header header;
    uint8_t *bytes;
    size_t size;
};

static struct cache_bucket *draft_bucket(const struct draft *draft, uint32_t index)
{
    return (struct cache_bucket *)(draft->bytes + cache_bucket_offset(index));
}

static bool draft_start(struct draft *draft, struct cache_writer *writer, uint32_t bucket_count)
{
    draft->header = writer->header;
    draft->header.bucket_count = bucket_count;
    draft->header.seed = random_next(&writer->random);
    draft->size = (size_t)cache_bucket_offset(bucket_count);
    draft->bytes =
        mmap(NULL, draft->size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (draft->bytes == MAP_FAILED)
        return false;
    for (uint32_t i = 0; i < bucket_count; i++)
        cache_bucket_clear(draft_bucket(draft, i));
    return true;
}

static bool draft_add(const struct draft *draft, const struct cache_record *record)
{
    for (uint32_t step = 0; step < CACHE_REACH; step++) {
        struct cache_bucket *bucket =
            draft_bucket(draft, cache_bucket_index(&draft->header, record->key, step));
        if (cache_bucket_add(bucket, record))
            return true;
        cache_bucket_mark_overflowed(bucket);
    }
    return false;
}

static bool write_all(int fd, const uint8_t *bytes, size_t size, off_t offset)
{
    for (size_t at = 0; at < size;) {
        const ssize_t written = pwrite(fd, bytes + at, size - at, offset + (off_t)at);
        if (written <= 0)
            return false;
        at += (size_t)written;
    }
    return true;
}

/* Puts the draft in the file's place. Readers that have the old file open finish with that. */
static bool draft_install(const struct draft *draft, struct cache_writer *writer)
{
    cache_header_write(draft->bytes, &draft->header, &writer->policy);
    for (uint32_t i = 0; i < draft->header.bucket_count; i++)
        cache_block_seal(draft_bucket(draft, i)->bytes, cache_bucket_salt(&draft->header, i));

    unlink(writer->draft_path);
    const int fd = open(writer->draft_path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    if (fd < 0)
        return false;
    /* The lock shows that we are alive. It is taken before anyone else can open the file. */
    const struct flock lock = {.l_type = F_WRLCK, .l_whence = SEEK_SET};
    (void)fcntl(fd, F_OFD_SETLK, &lock);
    if (!write_all(fd, draft->bytes, draft->size, 0) || fchmod(fd, 0644) != 0 ||
        rename(writer->draft_path, writer->path) != 0) {
        const int cause = errno;
        unlink(writer->draft_path);
        close(fd);
        errno = cause;
        return false;
    }
    sealed_copy_retire(&writer->copy);
    if (writer->fd >= 0)
        close(writer->fd);
    writer->fd = fd;
    writer->header = draft->header;
    writer->error = 0;
    return true;
}

static bool start_afresh(struct cache_writer *writer, int64_t now)
{
    struct draft draft;
    writer->header.written = now;
    const bool started = draft_start(&draft, writer, FIRST_BUCKETS);
    if (!started || !draft_install(&draft, writer))
        writer->error = errno;
    if (started)
        munmap(draft.bytes, draft.size);
    return writer->error == 0;
}

/* Entries that we can no longer change must not be read either. */
static void give_up(struct cache_writer *writer)
{
    sealed_copy_retire(&writer->copy);
    if (writer->error == 0) {
        if (ftruncate(writer->fd, CACHE_HEADER_SIZE) != 0)
            unlink(writer->path);
        writer->error = EIO;
    }
    errno = writer->error;
}

static bool store(struct cache_writer *writer, const uint8_t *bytes, size_t size, off_t offset)
{
    sealed_copy_write(&writer->copy, bytes, size, offset);
    if (!write_all(writer->fd, bytes, size, offset))
        give_up(writer);
    return writer->error == 0;
}

static bool load_bucket(struct cache_writer *writer, uint32_t index, struct cache_bucket *bucket)
{
    if (writer->error != 0 || !cache_bucket_load(bucket, writer->fd, &writer->header, index))
        give_up(writer);
    return writer->error == 0;
}

static bool store_bucket(struct cache_writer *writer, uint32_t index, struct cache_bucket *bucket)
{
    cache_block_seal(bucket->bytes, cache_bucket_salt(&writer->header, index));
    return store(writer, bucket->bytes, sizeof *bucket, cache_bucket_offset(index));
}

static void store_header(struct cache_writer *writer)
{
    uint8_t block[CACHE_HEADER_SIZE];
    store(writer, block, cache_header_write(block, &writer->header, &writer->policy), 0);
}

/* Fills the draft with `newest` and every other record that still holds. */
static bool draft_fill(const struct draft *draft, struct cache_writer *writer,
                       const struct cache_record *newest, int64_t now)
{
    for (uint32_t i = 0; i < writer->header.bucket_count; i++) {
        struct cache_bucket bucket;
        struct cache_record record;
        if (!load_bucket(writer, i, &bucket))
            return false;
        cache_bucket_drop(&bucket, newest->key, now);
        for (struct reader records = cache_bucket_records(&bucket);
             cache_record_next(&records, &record);) {
            if (!draft_add(draft, &record))
                return false;
        }
    }
    return draft_add(draft, newest);
}

/* A step of a quarter keeps the table at least three fifths full. */
static bool grow(struct cache_writer *writer, const struct cache_record *newest, int64_t now)
{
    errno = ENOSPC;
    if (now < writer->next_rebuild)
        return false;
    for (uint32_t count = writer->header.bucket_count; count < CACHE_MOST_BUCKETS;) {
        struct draft draft;
        count = MIN_OF(count + count / 4 + 4, CACHE_MOST_BUCKETS);
        if (!draft_start(&draft, writer, count))
            break;
        const bool filled = draft_fill(&draft, writer, newest, now);
        const bool installed = filled && draft_install(&draft, writer);
        munmap(draft.bytes, draft.size);
        if (installed)
            return true;
        if (filled || writer->error != 0)
            break;
    }
    writer->next_rebuild = now + PAUSE_AFTER_FAILURE_MS;
    return false;
}

/* Loads the bucket that holds the key, and returns its step in the search, or NOWHERE. */
static uint32_t locate(struct cache_writer *writer, struct reader key, struct cache_bucket *bucket)
{
    for (uint32_t step = 0; step < CACHE_REACH; step++) {
        struct cache_record record;
        if (!load_bucket(writer, cache_bucket_index(&writer->header, key, step), bucket))
            break;
        if (cache_bucket_find(bucket, key, &record))
            return step;
        if (!cache_bucket_overflowed(bucket))
            break;
    }
    return NOWHERE;
}

/* Drops the first record of the key that a search meets. */
static void remove_key(struct cache_writer *writer, struct reader key, int64_t now)
{
    struct cache_bucket bucket;
    const uint32_t step = locate(writer, key, &bucket);
    if (step == NOWHERE)
        return;
    cache_bucket_drop(&bucket, key, now);
    store_bucket(writer, cache_bucket_index(&writer->header, key, step), &bucket);
}

/*
 * A record that outgrows its bucket only ever moves further along the search, and the old one is
 * removed last. So a reader that is searching at the same time finds one or the other.
 */
static bool place(struct cache_writer *writer, const struct cache_record *record, int64_t now)
{
    struct cache_bucket bucket;
    const uint32_t old_step = locate(writer, record->key, &bucket);
    for (uint32_t step = old_step == NOWHERE ? 0 : old_step; step < CACHE_REACH; step++) {
        const uint32_t index = cache_bucket_index(&writer->header, record->key, step);
        if (!load_bucket(writer, index, &bucket))
            return false;
        struct cache_bucket changed = bucket;
        cache_bucket_drop(&changed, record->key, now);
        if (cache_bucket_add(&changed, record)) {
            if (store_bucket(writer, index, &changed) && old_step < step)
                remove_key(writer, record->key, now);
            return writer->error == 0;
        }
        if (!cache_bucket_overflowed(&bucket)) {
            cache_bucket_mark_overflowed(&bucket);
            store_bucket(writer, index, &bucket);
        }
    }
    return false;
}

bool cache_writer_put(struct cache_writer *writer, const uint8_t *name,
                      const struct cache_entry *entry, int64_t now)
{
    struct cache_key key;
    struct cache_bucket room;
    struct cache_record record;
    cache_key_of_name(&key, name);
    cache_record_write(&record, &room, &key, entry);
    if (place(writer, &record, now) || (writer->error == 0 && grow(writer, &record, now)))
        return true;
    const int cause = errno;
    remove_key(writer, record.key, now);
    errno = cause;
    return false;
}

void cache_writer_remove(struct cache_writer *writer, const uint8_t *name, int64_t now)
{
    struct cache_key key;
    cache_key_of_name(&key, name);
    remove_key(writer, reader_of(key.bytes, key.size), now);
}

void cache_writer_publish(struct cache_writer *writer, const struct policy *policy, int64_t lease,
                          int64_t now)
{
    writer->policy = *policy;
    writer->header.lease = lease;
    writer->header.written = now;
    store_header(writer);
}

static bool file_is_in_place(const struct cache_writer *writer)
{
    struct stat ours;
    struct stat named;
    return fstat(writer->fd, &ours) == 0 && stat(writer->path, &named) == 0 &&
           ours.st_ino == named.st_ino && ours.st_dev == named.st_dev &&
           ours.st_size == cache_bucket_offset(writer->header.bucket_count);
}

static bool header_is_whole(const struct cache_writer *writer)
{
    uint8_t block[CACHE_HEADER_SIZE];
    return pread(writer->fd, block, sizeof block, 0) == sizeof block &&
           cache_block_check(block, sizeof block, 0);
}

bool cache_writer_mend(struct cache_writer *writer, int64_t now)
{
    for (unsigned i = 0; i < BUCKETS_CHECKED_AT_ONCE && writer->error == 0; i++) {
        struct cache_bucket bucket;
        load_bucket(writer, writer->next_checked++ % writer->header.bucket_count, &bucket);
    }
    if (writer->error == 0 && file_is_in_place(writer) && header_is_whole(writer))
        return false;
    give_up(writer);
    return start_afresh(writer, now);
}

int cache_writer_error(const struct cache_writer *writer)
{
    return writer->error;
}

void cache_writer_share(struct cache_writer *writer, int socket)
{
    if (writer->copy.fd < 0 && writer->error == 0)
        sealed_copy_make(&writer->copy, writer->fd,
                         (size_t)cache_bucket_offset(writer->header.bucket_count));
    sealed_copy_send(&writer->copy, socket);
}

static void writer_free(struct cache_writer *writer)
{
    if (writer->fd >= 0)
        close(writer->fd);
    free(writer->path);
    free(writer->draft_path);
    free(writer);
}

struct cache_writer *cache_writer_open(const char *path, const struct policy *policy, int64_t now)
{
    struct cache_writer *writer = calloc(1, sizeof *writer);
    if (writer == NULL)
        return NULL;
    writer->fd = -1;
    writer->copy = SEALED_COPY_NONE;
    writer->header.bucket_count = FIRST_BUCKETS;
    writer->policy = *policy;
    writer->header.network = cache_network();
    writer->path = strdup(path);
    if (asprintf(&writer->draft_path, "%s.new", path) < 0)
        writer->draft_path = NULL;
    if (writer->path == NULL || writer->draft_path == NULL ||
        !random_seed_secret(&writer->random)) {
        writer_free(writer);
        return NULL;
    }
    /* An earlier run's policy may be wrong now. It may say that a keyed mesh is open. */
    if (!start_afresh(writer, now))
        unlink(path);
    return writer;
}

void cache_writer_close(struct cache_writer *writer)
{
    if (writer == NULL)
        return;
    writer->header.bucket_count = 0;
    writer->header.lease = 0;
    store_header(writer);
    give_up(writer);
    writer_free(writer);
}
