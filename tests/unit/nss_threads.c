/* Lookups from many threads against a cache that keeps changing. Meant to run under TSan too. */
#include "tests/unit/suite.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "nss_manet/hosts.h"
#include "tests/unit/nss_fixture.h"

#define THREADS 40 /* more than the module has slots */
#define HOSTS 50
#define MAPPED_HOSTS 3
#define LEAST_HITS 20000
#define ROUNDS 40

static atomic_bool stop;
static atomic_uint hits;
static atomic_uint torn;

/* All addresses of an entry carry its host, and their own number: a mix of two entries shows. */
static void put_host(unsigned host, uint8_t count)
{
    char text[32];
    uint8_t name[NAME_SIZE];
    struct cache_entry entry;
    cache_entry_start(&entry, clock_now() + 100000, 0);
    for (uint8_t i = 0; i < count; i++) {
        const uint8_t bytes[16] = {0xfd, (uint8_t)host, count, i};
        const struct address address = address_from_bytes(bytes, sizeof bytes);
        cache_entry_add_address(&entry, &address);
    }
    snprintf(text, sizeof text, "host%u.manet", host);
    name_from_text(name, text);
    cache_writer_put(fixture.writer, name, &entry, clock_now());
}

static bool is_whole(const struct gaih_addrtuple *list, unsigned host)
{
    const uint8_t count = ((const uint8_t *)list->addr)[2];
    uint8_t i = 0;
    for (; list != NULL; list = list->next, i++) {
        if (memcmp(list->addr, (const uint8_t[]){0xfd, (uint8_t)host, count, i}, 4) != 0)
            return false;
    }
    return i == count;
}

static void look_up_host(unsigned host)
{
    char name[32];
    char buffer[1024];
    struct gaih_addrtuple *list = NULL;
    int error = 0;
    int host_error = 0;
    snprintf(name, sizeof name, "host%u.manet", host);
    if (_nss_manet_gethostbyname4_r(name, &list, buffer, sizeof buffer, &error, &host_error,
                                    NULL) == NSS_STATUS_SUCCESS)
        atomic_fetch_add_explicit(is_whole(list, host) ? &hits : &torn, 1, memory_order_relaxed);
}

static void *look_up(void *unused)
{
    for (unsigned turn = 0; !stop; turn++) {
        look_up_host(turn / 2 % HOSTS);
        if (turn % 16 == 0)
            sched_yield();
    }
    return unused;
}

/* The file grows, is cut short, and is replaced by a restart. */
static void change_cache(unsigned round)
{
    if (round % 10 == 4) {
        ck_assert_int_eq(truncate(FIXTURE_CACHE, round % 20 == 4 ? 0 : 5000), 0);
        ck_assert(cache_writer_mend(fixture.writer, clock_now()));
    } else if (round % 10 == 9) {
        cache_writer_close(fixture.writer);
        fixture.writer = cache_writer_open(FIXTURE_CACHE, &fixture.policy, clock_now());
        ck_assert_ptr_nonnull(fixture.writer);
    }
    fixture_publish();
    for (unsigned host = 0; host < 4 * HOSTS; host++)
        put_host(host, (uint8_t)(1 + (host + round) % CACHE_MOST_ADDRESSES));
}

START_TEST(no_lookup_sees_half_a_change)
{
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, look_up, NULL), 0);
    for (unsigned round = 0; round < ROUNDS || (hits < LEAST_HITS && torn == 0); round++)
        change_cache(round);
    stop = true;
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    ck_assert_uint_eq(torn, 0);
    ck_assert_uint_ge(hits, LEAST_HITS);
}
END_TEST

/* It rewrites the entries in place, so that the file does not grow and the copy stays in use. */
static void *rewrite_hosts(void *unused)
{
    for (unsigned turn = 0; !stop; turn++)
        put_host(turn % MAPPED_HOSTS, (uint8_t)(1 + turn % 7));
    return unused;
}

START_TEST(no_lookup_in_the_mapped_copy_sees_half_a_change)
{
    pthread_t writer;
    fixture_map_cache();
    ck_assert_int_eq(pthread_create(&writer, NULL, rewrite_hosts, NULL), 0);
    for (unsigned turn = 0; hits < LEAST_HITS && torn == 0; turn++)
        look_up_host(turn % MAPPED_HOSTS);
    stop = true;
    pthread_join(writer, NULL);
    ck_assert_uint_eq(torn, 0);
    ck_assert_int_eq(fixture_count_mappings(), 1);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, fixture_set_up, fixture_tear_down);
    tcase_add_test(tests, no_lookup_sees_half_a_change);
    tcase_add_test(tests, no_lookup_in_the_mapped_copy_sees_half_a_change);
}
