#include "tests/unit/suite.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/cache/reader.h"
#include "common/macros.h"
#include "common/random.h"
#include "responder/cache/writer.h"

#define NOW 100000
#define LEASE (NOW + 20000)

static char path[32];
static struct policy policy;
static struct cache_writer *writer;

static void open_writer(void)
{
    writer = cache_writer_open(path, &policy, NOW);
    ck_assert_ptr_nonnull(writer);
    cache_writer_publish(writer, &policy, LEASE, NOW);
}

static void set_up(void)
{
    memcpy(path, "/tmp/manet-cache-XXXXXX", sizeof "/tmp/manet-cache-XXXXXX");
    ck_assert_int_eq(close(mkstemp(path)), 0);
    policy = (struct policy){.domain = "\5adhoc", .port = 5354, .timeout_ms = 250};
    open_writer();
}

static void tear_down(void)
{
    cache_writer_close(writer);
    unlink(path);
}

static const uint8_t *host_name(uint32_t number, const char *rest)
{
    static uint8_t name[NAME_SIZE];
    char text[NAME_TEXT_SIZE];
    snprintf(text, sizeof text, "rover-%u.%s", number, rest);
    return name_from_text(name, text) ? name : NAME_ROOT;
}

static struct address address_of(uint32_t number, size_t size)
{
    uint8_t bytes[16] = {size == 4 ? 10 : 0xfd};
    struct writer tail = writer_of(bytes + size - 3, 3);
    writer_number(&tail, number, 3);
    return address_from_bytes(bytes, size);
}

static struct cache_entry entry_of(uint32_t first, uint32_t count, int64_t expires)
{
    struct cache_entry entry;
    cache_entry_start(&entry, expires, 0);
    for (uint32_t i = 0; i < count; i++) {
        const struct address address = address_of(first + i, i % 2 == 0 ? 16 : 4);
        cache_entry_add_address(&entry, &address);
    }
    return entry;
}

static bool put(uint32_t number, uint32_t count, int64_t expires)
{
    const struct cache_entry entry = entry_of(number, count, expires);
    return cache_writer_put(writer, host_name(number, "manet"), &entry, NOW);
}

static bool find(const uint8_t *name, int64_t now, struct cache_entry *entry)
{
    struct cache_reader reader;
    struct cache_key key;
    if (!cache_reader_open(&reader, path, NULL))
        return false;
    cache_key_of_name(&key, name);
    const bool found = cache_reader_find(&reader, &key, now, entry);
    cache_reader_close(&reader);
    return found;
}

/* The number of addresses that a host has; -1 if it is not there. A wrong one fails the test. */
static int count_at(uint32_t number, int64_t now)
{
    struct cache_entry found;
    if (!find(host_name(number, "MANET"), now, &found))
        return -1;
    const struct cache_entry expected = entry_of(number, (uint32_t)found.address_count, 0);
    const size_t size = found.address_count * sizeof *found.addresses;
    if (memcmp(found.addresses, expected.addresses, size) != 0)
        ck_abort_msg("host %u has wrong addresses", number);
    return (int)found.address_count;
}

static off_t file_size(void)
{
    struct stat status;
    ck_assert_int_eq(stat(path, &status), 0);
    return status.st_size;
}

static void flip_bit(off_t offset)
{
    uint8_t byte = 0;
    const int fd = open(path, O_RDWR);
    ck_assert_int_eq(pread(fd, &byte, 1, offset), 1);
    byte ^= (uint8_t)(1 << offset % 8);
    ck_assert_int_eq(pwrite(fd, &byte, 1, offset), 1);
    close(fd);
}

START_TEST(entries_end_at_their_expiry_or_with_the_lease)
{
    ck_assert(put(1, 2, NOW + 500) && put(2, 1, CACHE_LEASED));
    ck_assert_int_eq(count_at(1, NOW + 499), 2);
    ck_assert_int_eq(count_at(1, NOW + 500), -1);
    ck_assert_int_eq(count_at(2, LEASE - 1), 1);
    ck_assert_int_eq(count_at(2, LEASE), -1);
    cache_writer_publish(writer, &policy, LEASE + 1, NOW);
    ck_assert_int_eq(count_at(2, LEASE), 1);
    cache_writer_publish(writer, &policy, 0, NOW);
    ck_assert_int_eq(count_at(2, NOW), -1);
    ck_assert_int_eq(count_at(1, NOW), 2);
}
END_TEST

START_TEST(a_file_from_before_a_reboot_holds_nothing)
{
    ck_assert(put(1, 1, CACHE_LEASED));
    ck_assert_int_eq(count_at(1, 1000), -1);
}
END_TEST

START_TEST(the_largest_policy_comes_back_whole)
{
    policy = (struct policy){.port = 9, .timeout_ms = 1000, .retries = 2, .keyed = true};
    policy.one_try = true;
    policy.group4 = address_of(1, 4);
    for (size_t at = 0; at < NAME_SIZE - 1; at += 2)
        memcpy(policy.domain + at, (const uint8_t[]){1, 'a'}, 2);
    for (uint32_t i = 0; i < 100; i++) {
        policy_add_link(&policy, &(struct policy_link){i, address_of(i, 16), address_of(i, 4)});
        policy_add_prefix(&policy, &(struct prefix){address_of(i, 16), 127});
    }
    cache_writer_publish(writer, &policy, LEASE, NOW);

    struct cache_reader reader;
    struct policy read;
    ck_assert(cache_reader_open(&reader, path, &read));
    cache_reader_close(&reader);
    ck_assert(read.keyed && read.one_try && !read.ask_daemon && !read.short_names);
    ck_assert(read.port == 9 && read.timeout_ms == 1000 && read.retries == 2);
    ck_assert(name_equal(read.domain, policy.domain));
    ck_assert(address_equal(&read.group4, &policy.group4) && read.group6.size == 0);
    ck_assert(read.link_count == POLICY_MOST_LINKS && read.prefix_count == POLICY_MOST_PREFIXES);
    ck_assert(address_equal(&read.links[31].source6, &policy.links[31].source6));
    ck_assert_mem_eq(read.prefixes, policy.prefixes, sizeof read.prefixes);
}
END_TEST

/* Programs of both word sizes, and of older releases, read one file. */
START_TEST(the_layout_is_fixed)
{
    static const uint8_t expected[] = "\x01\x55\xb5\x56\xa0\xca\x08\x78\0\123"
                                      "manet\0\0\1\0\0\0\2\0\0\0\0\0\0\0\3"
                                      "\0\0\0\0\0\0\0\4\0\0\0\0\0\0\0\5\0\0\0\0\0\0\0\6"
                                      "\0\0\0\0\5adhoc\0\x14\xea\0\0\0\0\0\xfa\0\0\0\0\0\0\0\0\0\0";
    uint8_t block[CACHE_HEADER_SIZE];
    const struct cache_header header = {2, 3, 4, 5, 6};
    ck_assert_uint_eq(cache_header_write(block, &header, &policy), sizeof expected - 1);
    ck_assert_mem_eq(block, expected, sizeof expected - 1);

    struct cache_header read;
    ck_assert(cache_header_read(block, &read, NULL));
    block[17]++;
    ck_assert_msg(!cache_header_read(block, &read, NULL), "another version was read");
}
END_TEST

static bool put_node(uint32_t number)
{
    struct cache_entry entry = entry_of(number, 2, CACHE_LEASED);
    const struct cache_entry forward = entry;
    bool done = put(number, 2, CACHE_LEASED) &&
                cache_writer_put(writer, host_name(number, "36-56-78-ff-fe-9a-bc-de.eui-64.manet"),
                                 &forward, NOW);
    cache_entry_start(&entry, CACHE_LEASED, 0);
    name_copy(entry.target, host_name(number, "manet"));
    for (size_t i = 0; i < 2; i++) {
        uint8_t reverse[NAME_SIZE];
        address_to_reverse(&forward.addresses[i], reverse);
        done = done && cache_writer_put(writer, reverse, &entry, NOW);
    }
    return done;
}

START_TEST(ten_thousand_nodes_take_under_450_bytes_each)
{
    for (uint32_t i = 1; i <= 10000; i++) {
        if (!put_node(i))
            ck_abort_msg("node %u does not fit", i);
        if (i >= 500 && i % 100 == 0)
            ck_assert_int_lt(file_size(), 450 * (off_t)i);
    }
    for (uint32_t i = 1; i <= 10000; i++) {
        uint8_t reverse[NAME_SIZE];
        struct cache_entry found;
        const struct address address = address_of(i, 16);
        address_to_reverse(&address, reverse);
        if (count_at(i, NOW) != 2 || !find(reverse, NOW, &found) ||
            !name_equal(found.target, host_name(i, "manet")))
            ck_abort_msg("node %u is lost", i);
    }
}
END_TEST

START_TEST(any_history_leaves_what_was_last_written)
{
    int counts[600];
    struct random random;
    random_seed(&random, (uint64_t)_i);
    memset(counts, -1, sizeof counts);
    for (unsigned step = 0; step < 6000; step++) {
        const uint32_t number = random_below(&random, COUNT_OF(counts));
        counts[number] = (int)random_below(&random, CACHE_MOST_ADDRESSES + 5) - 4;
        if (counts[number] >= 0) {
            put(number, (uint32_t)counts[number], CACHE_LEASED);
        } else {
            cache_writer_remove(writer, host_name(number, "manet"), NOW);
            counts[number] = -1;
        }
    }
    for (uint32_t i = 0; i < COUNT_OF(counts); i++)
        ck_assert_int_eq(count_at(i, NOW), counts[i]);
}
END_TEST

START_TEST(expired_entries_give_their_room_back)
{
    const off_t size = file_size();
    for (uint32_t i = 0; i < 5000; i++) {
        const struct cache_entry entry = entry_of(i, 2, NOW + i + 50);
        cache_writer_put(writer, host_name(i, "manet"), &entry, NOW + i);
    }
    ck_assert_int_eq(file_size(), size);
    ck_assert_int_eq(count_at(4960, NOW + 5000), 2);
}
END_TEST

START_TEST(a_flipped_bit_never_gives_a_wrong_answer)
{
    unsigned noticed = 0;
    for (uint32_t i = 0; i < 12; i++)
        put(i, 6, CACHE_LEASED);
    for (off_t offset = 0; offset < file_size(); offset += 7) {
        flip_bit(offset);
        for (uint32_t i = 0; i < 12; i++) {
            const int count = count_at(i, NOW);
            if (count != 6 && count != -1)
                ck_abort_msg("%d addresses", count);
            noticed += count == -1;
        }
        flip_bit(offset);
    }
    ck_assert_uint_gt(noticed, 100);
}
END_TEST

START_TEST(an_open_reader_survives_truncation)
{
    struct cache_reader reader;
    struct cache_key key;
    struct cache_entry entry;
    put(1, 1, CACHE_LEASED);
    cache_key_of_name(&key, host_name(1, "manet"));
    ck_assert(cache_reader_open(&reader, path, NULL));
    ck_assert(cache_reader_find(&reader, &key, NOW, &entry));
    ck_assert_int_eq(truncate(path, 0), 0);
    ck_assert(!cache_reader_find(&reader, &key, NOW, &entry));
    cache_reader_close(&reader);
}
END_TEST

START_TEST(the_writer_mends_each_kind_of_damage)
{
    put(1, 1, CACHE_LEASED);
    ck_assert(!cache_writer_mend(writer, NOW));
    if (_i == 0)
        ck_assert_int_eq(truncate(path, 100), 0);
    else if (_i == 1)
        ck_assert_int_eq(unlink(path), 0);
    else if (_i == 2)
        ck_assert(unlink(path) == 0 && mkfifo(path, 0600) == 0 && count_at(1, NOW) == -1);
    else
        flip_bit(_i == 3 ? 20 : file_size() - CACHE_BUCKET_SIZE);
    ck_assert(cache_writer_mend(writer, NOW));
    ck_assert_int_eq(count_at(1, NOW), -1);
    ck_assert(put(1, 2, CACHE_LEASED));
    ck_assert_int_eq(count_at(1, NOW), 2);
    ck_assert(!cache_writer_mend(writer, NOW));
}
END_TEST

START_TEST(a_full_disk_keeps_established_names_and_no_outdated_one)
{
    struct rlimit usual;
    getrlimit(RLIMIT_FSIZE, &usual);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){(rlim_t)file_size(), usual.rlim_max});
    uint32_t count = 0;
    while (put(count, 1, CACHE_LEASED))
        count++;
    const int cause = errno;
    uint32_t grown = 0;
    while (put(grown, CACHE_MOST_ADDRESSES, CACHE_LEASED))
        grown++;
    setrlimit(RLIMIT_FSIZE, &usual);

    ck_assert_int_eq(cause, EFBIG);
    ck_assert_uint_gt(count, grown + 50);
    for (uint32_t i = 0; i < count; i++)
        ck_assert_int_eq(count_at(i, NOW), i < grown ? CACHE_MOST_ADDRESSES : i == grown ? -1 : 1);
}
END_TEST

START_TEST(a_writer_that_starts_on_a_full_disk_makes_its_file_later)
{
    struct rlimit usual;
    cache_writer_close(writer);
    getrlimit(RLIMIT_FSIZE, &usual);
    signal(SIGXFSZ, SIG_IGN);
    setrlimit(RLIMIT_FSIZE, &(struct rlimit){CACHE_HEADER_SIZE, usual.rlim_max});
    open_writer();
    const bool done = put(1, 1, CACHE_LEASED) || cache_writer_mend(writer, NOW);
    setrlimit(RLIMIT_FSIZE, &usual);

    ck_assert(!done && cache_writer_error(writer) == EFBIG);
    ck_assert_msg(access(path, F_OK) != 0, "the earlier run's file is still there");
    ck_assert(cache_writer_mend(writer, NOW) && cache_writer_error(writer) == 0);
    ck_assert(put(1, 2, CACHE_LEASED));
    ck_assert_int_eq(count_at(1, NOW), 2);
}
END_TEST

START_TEST(a_closed_writer_leaves_its_policy_alone_and_can_restart)
{
    struct cache_reader reader;
    struct policy read;
    put(1, 1, NOW + 1000);
    ck_assert(cache_reader_open(&reader, path, NULL) && cache_reader_has_writer(&reader));
    cache_reader_close(&reader);

    cache_writer_close(writer);
    ck_assert_int_eq(count_at(1, NOW), -1);
    ck_assert(cache_reader_open(&reader, path, &read) && !cache_reader_has_writer(&reader));
    ck_assert(name_equal(read.domain, policy.domain));

    /* No lock that a reader takes stands in the next writer's way. */
    ck_assert_int_eq(fcntl(reader.fd, F_OFD_SETLK, &(struct flock){.l_type = F_RDLCK}), 0);
    open_writer();
    ck_assert(put(1, 3, CACHE_LEASED));
    ck_assert_int_eq(count_at(1, NOW), 3);
    cache_reader_close(&reader);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, entries_end_at_their_expiry_or_with_the_lease);
    tcase_add_test(tests, a_file_from_before_a_reboot_holds_nothing);
    tcase_add_test(tests, the_largest_policy_comes_back_whole);
    tcase_add_test(tests, the_layout_is_fixed);
    tcase_add_test(tests, ten_thousand_nodes_take_under_450_bytes_each);
    tcase_add_loop_test(tests, any_history_leaves_what_was_last_written, 0, 5);
    tcase_add_test(tests, expired_entries_give_their_room_back);
    tcase_add_test(tests, a_flipped_bit_never_gives_a_wrong_answer);
    tcase_add_test(tests, an_open_reader_survives_truncation);
    tcase_add_loop_test(tests, the_writer_mends_each_kind_of_damage, 0, 5);
    tcase_add_test(tests, a_full_disk_keeps_established_names_and_no_outdated_one);
    tcase_add_test(tests, a_writer_that_starts_on_a_full_disk_makes_its_file_later);
    tcase_add_test(tests, a_closed_writer_leaves_its_policy_alone_and_can_restart);
}
