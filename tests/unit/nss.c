/* The module's entry points, over a real cache file and a scripted server on the daemon's socket.
 */
#include "tests/unit/suite.h"

#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/dns/builder.h"
#include "common/macros.h"
#include "common/system/socket.h"
#include "nss_manet/hosts.h"
#include "tests/unit/nss_fixture.h"

#define CANARY 0x5a
#define ROVER "fd00::2 10.0.0.2 fd00::3"

/* What a call gave: "NAME ADDRESS...", or the case of failure. */
static char said[2048];
static int32_t ttl;

static const char *describe_failure(enum nss_status status, int error, int host_error)
{
    static const struct {
        enum nss_status status;
        int error;
        int host_error;
        const char *text;
    } cases[] = {
        {NSS_STATUS_NOTFOUND, ENOENT, HOST_NOT_FOUND, "missing"},
        {NSS_STATUS_NOTFOUND, ENOENT, NO_DATA, "no data"},
        {NSS_STATUS_TRYAGAIN, ERANGE, NETDB_INTERNAL, "no room"},
        {NSS_STATUS_NOTFOUND, EAGAIN, TRY_AGAIN, "failed"},
        {NSS_STATUS_TRYAGAIN, ENOENT, HOST_NOT_FOUND, "missing here"},
        {NSS_STATUS_TRYAGAIN, EAGAIN, TRY_AGAIN, "failed here"},
        {NSS_STATUS_UNAVAIL, ENOENT, NO_RECOVERY, "not ours"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        if (status == cases[i].status && error == cases[i].error &&
            host_error == cases[i].host_error)
            return cases[i].text;
    }
    return status == NSS_STATUS_SUCCESS && error == EDOM && host_error == 0 ? NULL : "wrong codes";
}

static void say_address(int family, const void *bytes, uint32_t scope)
{
    char text[ADDRESS_TEXT_SIZE];
    const struct address address = address_from_bytes(bytes, family == AF_INET ? 4 : 16);
    const size_t used = strlen(said);
    snprintf(said + used, sizeof said - used, scope != 0 ? " %s%%%u" : " %s",
             address_to_text(&address, text), scope);
}

static const char *describe_hostent(const struct hostent *host)
{
    ck_assert_ptr_null(host->h_aliases[0]);
    ck_assert_int_eq(host->h_length, host->h_addrtype == AF_INET ? 4 : 16);
    ck_assert_uint_eq((uintptr_t)host->h_addr_list % alignof(char *), 0);
    ck_assert_uint_eq((uintptr_t)host->h_addr_list[0] % alignof(uint32_t), 0);
    snprintf(said, sizeof said, "%s", host->h_name);
    for (char **address = host->h_addr_list; *address != NULL; address++)
        say_address(host->h_addrtype, *address, 0);
    return said;
}

static const char *describe_tuples(const struct gaih_addrtuple *list)
{
    ck_assert_uint_eq((uintptr_t)list % alignof(struct gaih_addrtuple), 0);
    snprintf(said, sizeof said, "%s", list->name);
    for (; list != NULL; list = list->next)
        say_address(list->family, list->addr, list->scopeid);
    return said;
}

enum entry_point {
    BY_NAME4,
    BY_NAME3,
    BY_NAME2,
    BY_NAME,
    BY_ADDRESS2,
    BY_ADDRESS,
};

/* As in glibc, the place for the error number is errno itself. */
static const char *call_with(enum entry_point entry, const char *text, int family, char *buffer,
                             size_t size)
{
    struct gaih_addrtuple *list = NULL;
    struct hostent host = {0};
    struct address address = {0};
    char *canonical = NULL;
    int host_error = -9;
    enum nss_status status;
    ck_assert(entry < BY_ADDRESS2 || address_from_text(&address, text));
    errno = EDOM;
    if (entry == BY_NAME4)
        status = _nss_manet_gethostbyname4_r(text, &list, buffer, size, &errno, &host_error, &ttl);
    else if (entry == BY_NAME3)
        status = _nss_manet_gethostbyname3_r(text, family, &host, buffer, size, &errno, &host_error,
                                             &ttl, &canonical);
    else if (entry == BY_NAME2)
        status =
            _nss_manet_gethostbyname2_r(text, family, &host, buffer, size, &errno, &host_error);
    else if (entry == BY_NAME)
        status = _nss_manet_gethostbyname_r(text, &host, buffer, size, &errno, &host_error);
    else if (entry == BY_ADDRESS2)
        status = _nss_manet_gethostbyaddr2_r(address.bytes, address.size, address_family(&address),
                                             &host, buffer, size, &errno, &host_error, &ttl);
    else
        status = _nss_manet_gethostbyaddr_r(address.bytes, address.size, address_family(&address),
                                            &host, buffer, size, &errno, &host_error);
    const char *failure = describe_failure(status, errno, host_error);
    if (failure != NULL)
        return failure;
    ck_assert(entry != BY_NAME3 || canonical == host.h_name);
    return entry == BY_NAME4 ? describe_tuples(list) : describe_hostent(&host);
}

static const char *call(enum entry_point entry, const char *text, int family)
{
    char buffer[2048];
    return call_with(entry, text, family, buffer, sizeof buffer);
}

static const char *forward(const char *name)
{
    return call(BY_NAME4, name, AF_UNSPEC);
}

static const char *reverse(const char *address)
{
    return call(BY_ADDRESS2, address, AF_UNSPEC);
}

/* Answers every query with one code, and for NOERROR with fd00::9 and 10.0.0.9. */
static struct {
    int fd;
    pthread_t thread;
    _Atomic uint16_t rcode;
    atomic_int queries;
} server;

static void serve_one(int fd)
{
    uint8_t query[DNS_CLASSIC_SIZE];
    uint8_t reply[DNS_CLASSIC_SIZE];
    struct message request;
    struct builder builder;
    const ssize_t size = recv(fd, query, sizeof query, 0);
    if (size <= 0 || !message_parse(&request, query, (size_t)size))
        return;
    server.queries++;
    builder_start_reply(&builder, reply, sizeof reply, &request);
    builder.rcode = server.rcode;
    const uint8_t *name = request.question.name;
    const uint8_t six[16] = {0xfd, [15] = 9};
    const struct record records[] = {
        {name, DNS_TYPE_AAAA, DNS_CLASS_IN, 60, 16, six},
        {name, DNS_TYPE_A, DNS_CLASS_IN, 70, 4, (const uint8_t[]){10, 0, 0, 9}},
        {NAME_MANET, DNS_TYPE_A, DNS_CLASS_IN, 1, 4, (const uint8_t[]){10, 6, 6, 6}},
    };
    for (size_t i = 0; i < COUNT_OF(records) && server.rcode == DNS_RCODE_NOERROR; i++)
        builder_record(&builder, i == 0 ? DNS_ANSWER : DNS_ADDITIONAL, &records[i]);
    send(fd, reply, builder_finish(&builder), MSG_NOSIGNAL);
}

static void *serve(void *unused)
{
    for (int fd; (fd = accept(server.fd, NULL, NULL)) >= 0; close(fd))
        serve_one(fd);
    return unused;
}

static void server_listen(void)
{
    struct sockaddr_un address;
    server.fd = socket(AF_UNIX, SOCK_SEQPACKET, 0);
    ck_assert(socket_unix_address(&address, "dns"));
    ck_assert_int_eq(bind(server.fd, (struct sockaddr *)&address, sizeof address), 0);
    ck_assert_int_eq(listen(server.fd, 8), 0);
}

static void server_start(uint16_t rcode)
{
    server_listen();
    server.rcode = rcode;
    ck_assert_int_eq(pthread_create(&server.thread, NULL, serve, NULL), 0);
}

/* Returns how many queries came. */
static int server_stop(void)
{
    shutdown(server.fd, SHUT_RDWR);
    pthread_join(server.thread, NULL);
    close(server.fd);
    return server.queries;
}

START_TEST(every_entry_point_works_at_every_buffer_size_and_alignment)
{
    static const char *const expected[] = {
        [BY_NAME4] = "rover.manet fd00::2 10.0.0.2 fd00::3",
        [BY_NAME3] = "rover.manet fd00::2 fd00::3",
        [BY_NAME2] = "rover.manet fd00::2 fd00::3",
        [BY_NAME] = "rover.manet 10.0.0.2",
        [BY_ADDRESS2] = "rover.manet fd00::2",
        [BY_ADDRESS] = "rover.manet fd00::2",
    };
    const enum entry_point entry = (enum entry_point)_i;
    fixture_put_host("rover.manet", ROVER);
    fixture_put_reverse("fd00::2", "rover.manet");
    for (size_t offset = 0; offset < 8; offset++) {
        bool fitted = false;
        for (size_t size = 0; size <= 160; size++) {
            char area[192];
            memset(area, CANARY, sizeof area);
            const char *result = call_with(entry, entry < BY_ADDRESS2 ? "rover.manet" : "fd00::2",
                                           AF_INET6, area + offset, size);
            fitted |= strcmp(result, "no room") != 0;
            ck_assert_str_eq(result, fitted ? expected[entry] : "no room");
            for (size_t i = 0; i < sizeof area; i++) {
                if ((i < offset || i >= offset + size) && area[i] != CANARY)
                    ck_abort_msg("a buffer of %zu bytes was overrun", size);
            }
        }
        ck_assert(fitted);
    }
}
END_TEST

START_TEST(a_ready_first_tuple_is_filled_in_and_the_ttl_is_bounded)
{
    char buffer[256];
    struct gaih_addrtuple first = {0};
    struct gaih_addrtuple *list = &first;
    int error = 0;
    int host_error = 0;
    fixture_put_host("rover.manet", ROVER);
    _nss_manet_gethostbyname4_r("rover.manet", &list, buffer, sizeof buffer, &error, &host_error,
                                &ttl);
    ck_assert_ptr_eq(list, &first);
    ck_assert_str_eq(describe_tuples(list), "rover.manet " ROVER);
    ck_assert(ttl > 0 && ttl <= 90);
}
END_TEST

START_TEST(names_are_taken_as_typed)
{
    fixture_put_host("rover.adhoc", "fd00::2");
    fixture_put_host("localhost.adhoc", "fd00::6");
    fixture_put_host("робот.manet", "fd00::3");
    ck_assert_str_eq(forward("RoVer.ADHOC."), "rover.adhoc fd00::2");
    ck_assert_str_eq(forward("робот.Manet"), "робот.manet fd00::3");
    ck_assert_str_eq(forward("Rover"), "rover.adhoc fd00::2");
    ck_assert_str_eq(forward("$(reboot).manet"), "missing");
    ck_assert_str_eq(call(BY_NAME2, "rover.adhoc", AF_INET), "no data");
    ck_assert_str_eq(call(BY_NAME2, "rover.adhoc", AF_UNIX), "not ours");
}
END_TEST

START_TEST(what_is_not_ours_passes_without_a_query_whatever_the_cache_holds)
{
    static const char *const names[] = {
        "www.example.org",
        "manet.example",
        "notmanet",
        "x.notmanet",
        "manet",
        "rover.",
        "",
        ".",
        "a..manet",
        ".manet",
        "rover\\.manet",
        "localhost",
        "stranger",
    };
    char longest[2000];
    server_start(DNS_RCODE_NOERROR);
    fixture_put_host("www.example.org", "fd00::6");
    fixture_put_host("rover.adhoc", "fd00::2");
    fixture_put_host("localhost.adhoc", "fd00::6");
    fixture_put_reverse("192.0.2.1", "www.example.org");
    fixture_put_reverse("192.0.2.2", "`id`.manet");
    fixture_put_reverse("127.0.0.1", "rover.manet");
    for (size_t i = 0; i < COUNT_OF(names); i++)
        ck_assert_msg(strcmp(forward(names[i]), "not ours") == 0, "%s", names[i]);
    snprintf(longest, sizeof longest, "%01900d.manet", 1);
    ck_assert_str_eq(forward(longest), "not ours");
    ck_assert_str_eq(reverse("192.0.2.1"), "not ours");
    ck_assert_str_eq(reverse("192.0.2.2"), "not ours");
    ck_assert_str_eq(reverse("192.0.2.3"), "not ours");
    ck_assert_str_eq(reverse("127.0.0.1"), "not ours");
    ck_assert_int_eq(ttl, 0);
    ck_assert_int_eq(server_stop(), 0);
}
END_TEST

START_TEST(short_names_can_be_off)
{
    fixture.policy.short_names = false;
    fixture_publish();
    fixture_put_host("rover.adhoc", "fd00::2");
    ck_assert_str_eq(forward("rover"), "not ours");
}
END_TEST

START_TEST(reverse_lookups_take_mapped_addresses_and_ask_within_the_prefixes)
{
    server_start(DNS_RCODE_NXDOMAIN);
    fixture_put_reverse("10.0.0.2", "rover.adhoc");
    ck_assert_str_eq(reverse("::ffff:10.0.0.2"), "rover.adhoc ::ffff:10.0.0.2");
    ck_assert_str_eq(reverse("fd00::77"), "missing here");
    ck_assert_str_eq(reverse("fd01::77"), "not ours");
    ck_assert_int_eq(server_stop(), 1);
}
END_TEST

START_TEST(the_last_host_names_its_addresses_while_it_has_them)
{
    server_start(DNS_RCODE_NOERROR);
    ck_assert_str_eq(reverse("10.0.0.9"), "not ours");
    ck_assert_str_eq(forward("far.manet"), "far.manet fd00::9 10.0.0.9");
    server.rcode = DNS_RCODE_NXDOMAIN;
    ck_assert_str_eq(reverse("10.0.0.9"), "far.manet 10.0.0.9");
    ck_assert_str_eq(reverse("fd00::9"), "far.manet fd00::9");
    ck_assert_str_eq(reverse("10.6.6.6"), "not ours");
    fixture_put_reverse("10.0.0.9", "true.manet");
    ck_assert_str_eq(reverse("10.0.0.9"), "true.manet 10.0.0.9");

    fixture_put_host("near.manet", "fe80::3");
    ck_assert_str_eq(forward("near.manet"), "near.manet fe80::3%7");
    ck_assert_str_eq(reverse("fe80::3"), "near.manet fe80::3");
    cache_writer_remove(fixture.writer, (const uint8_t *)"\4near\5manet", clock_now());
    ck_assert_str_eq(reverse("fe80::3"), "not ours");
    ck_assert_int_eq(server_stop(), 2);
}
END_TEST

START_TEST(link_local_addresses_come_only_alone_and_with_their_scope)
{
    fixture_put_host("both.manet", "fe80::2 169.254.0.2 fd00::2 10.0.0.2");
    fixture_put_host("four.manet", "fe80::4 10.0.0.4");
    fixture_put_host("near.manet", "fe80::3 169.254.0.3");
    ck_assert_str_eq(forward("both.manet"), "both.manet fd00::2 10.0.0.2");
    ck_assert_str_eq(forward("near.manet"), "near.manet fe80::3%7 169.254.0.3");
    ck_assert_str_eq(call(BY_NAME3, "near.manet", AF_INET6), "near.manet fe80::3");
    ck_assert_str_eq(call(BY_NAME2, "four.manet", AF_INET6), "no data");
    ck_assert_str_eq(call(BY_NAME3, "near.manet", AF_INET), "near.manet 169.254.0.3");
}
END_TEST

START_TEST(the_daemons_verdict_is_passed_on)
{
    static const struct {
        uint16_t rcode;
        const char *name;
        const char *result;
    } cases[] = {
        {DNS_RCODE_NOERROR, "far.manet", "far.manet fd00::9 10.0.0.9"},
        {DNS_RCODE_NXDOMAIN, "far.manet", "missing"},
        {DNS_RCODE_SERVFAIL, "far.manet", "failed"},
        {DNS_RCODE_REFUSED, "far.manet", "not ours"},
        {DNS_RCODE_NXDOMAIN, "far.adhoc", "missing here"},
        {DNS_RCODE_SERVFAIL, "far.adhoc", "failed here"},
    };
    server_start(cases[_i].rcode);
    ck_assert_str_eq(forward(cases[_i].name), cases[_i].result);
    ck_assert_int_le(ttl, 60);
    ck_assert_int_eq(server_stop(), 1);
}
END_TEST

START_TEST(the_hosts_resolver_options_change_nothing)
{
    setenv("RES_OPTIONS", "use-vc rotate ndots:9 timeout:1 attempts:5", 1);
    setenv("LOCALDOMAIN", "example.org", 1);
    server_start(DNS_RCODE_NOERROR);
    ck_assert_str_eq(forward("дальний.manet"), "дальний.manet fd00::9 10.0.0.9");
    ck_assert_int_eq(server_stop(), 1);
}
END_TEST

/* The module takes a call as part of the last lookup only if it comes within 100 ms. */
static bool was_held_up(int64_t start)
{
    return clock_now() - start >= 100;
}

START_TEST(the_second_family_costs_no_query_but_a_new_lookup_does)
{
    const bool found = _i == 0;
    server_start(found ? DNS_RCODE_NOERROR : DNS_RCODE_NXDOMAIN);
    for (int rounds = 0; rounds < 2;) {
        const int64_t start = clock_now();
        server.queries = 0;
        ck_assert_str_eq(call(BY_NAME2, "far.manet", AF_INET6),
                         found ? "far.manet fd00::9" : "missing");
        ck_assert_str_eq(call(BY_NAME2, "far.manet", AF_INET),
                         found ? "far.manet 10.0.0.9" : "missing");
        if (!was_held_up(start)) {
            ck_assert_int_eq(server.queries, 1);
            rounds++;
        }
    }
    forward("far.manet");
    forward("far.manet");
    ck_assert_int_eq(server_stop(), 3);
}
END_TEST

START_TEST(a_failure_is_replayed_only_to_the_prompt_ipv4_call)
{
    server_start(DNS_RCODE_NXDOMAIN);
    ck_assert_str_eq(call(BY_NAME2, "far.manet", AF_INET), "missing");
    ck_assert_str_eq(call(BY_NAME2, "far.manet", AF_INET6), "missing");
    ck_assert_int_eq(server.queries, 2);
    server.rcode = DNS_RCODE_NOERROR;
    usleep(150 * 1000);
    ck_assert_str_eq(call(BY_NAME2, "far.manet", AF_INET), "far.manet 10.0.0.9");
    ck_assert_int_eq(server_stop(), 3);
}
END_TEST

START_TEST(a_change_shows_in_the_very_next_lookup)
{
    if (_i == 1)
        fixture_map_cache();
    for (int i = 0; i < 100; i++) {
        const char *address = i % 2 == 0 ? "fd00::2" : "fd00::3";
        fixture_put_host("rover.manet", address);
        ck_assert_str_eq(forward("rover.manet") + strlen("rover.manet "), address);
    }
    ck_assert_int_eq(fixture_count_mappings(), _i);
    cache_writer_close(fixture.writer);
    fixture.writer = NULL;
    ck_assert_str_eq(forward("rover.manet"), "failed");
    ck_assert_int_eq(fixture_count_mappings(), 0);
}
END_TEST

START_TEST(a_larger_buffer_costs_no_query)
{
    char buffer[16];
    int64_t start = 0;
    server_start(DNS_RCODE_NOERROR);
    do {
        start = clock_now();
        server.queries = 0;
        ck_assert_str_eq(call_with(BY_NAME4, "far.manet", 0, buffer, 8), "no room");
        ck_assert_str_eq(call_with(BY_NAME4, "far.manet", 0, buffer, 16), "no room");
        ck_assert_str_eq(forward("far.manet"), "far.manet fd00::9 10.0.0.9");
    } while (was_held_up(start));
    ck_assert_int_eq(server_stop(), 1);
}
END_TEST

START_TEST(with_a_key_a_hung_or_absent_daemon_fails_the_lookup)
{
    fixture.policy.timeout_ms = 10;
    fixture_publish();
    ck_assert_str_eq(forward("far.adhoc"), "failed here");
    ck_assert_str_eq(forward("far.manet"), "failed");
    server_listen();
    ck_assert_str_eq(forward("far.adhoc"), "failed here");
    ck_assert_int_eq(poll(&(struct pollfd){.fd = server.fd, .events = POLLIN}, 1, 0), 1);
    close(server.fd);
}
END_TEST

START_TEST(a_damaged_file_leaves_the_config_and_the_daemon)
{
    server_start(DNS_RCODE_NOERROR);
    fixture_put_host("far.adhoc", "fd00::2");
    ck_assert_int_eq(truncate(FIXTURE_CACHE, 30), 0);
    ck_assert_str_eq(forward("far.adhoc"), "far.adhoc fd00::9 10.0.0.9");
    ck_assert_int_eq(server_stop(), 1);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, fixture_set_up, fixture_tear_down);
    tcase_add_loop_test(tests, every_entry_point_works_at_every_buffer_size_and_alignment, BY_NAME4,
                        BY_ADDRESS + 1);
    tcase_add_test(tests, a_ready_first_tuple_is_filled_in_and_the_ttl_is_bounded);
    tcase_add_test(tests, names_are_taken_as_typed);
    tcase_add_test(tests, what_is_not_ours_passes_without_a_query_whatever_the_cache_holds);
    tcase_add_test(tests, short_names_can_be_off);
    tcase_add_test(tests, reverse_lookups_take_mapped_addresses_and_ask_within_the_prefixes);
    tcase_add_test(tests, the_last_host_names_its_addresses_while_it_has_them);
    tcase_add_test(tests, link_local_addresses_come_only_alone_and_with_their_scope);
    tcase_add_loop_test(tests, the_daemons_verdict_is_passed_on, 0, 6);
    tcase_add_test(tests, the_hosts_resolver_options_change_nothing);
    tcase_add_loop_test(tests, the_second_family_costs_no_query_but_a_new_lookup_does, 0, 2);
    tcase_add_test(tests, a_failure_is_replayed_only_to_the_prompt_ipv4_call);
    tcase_add_loop_test(tests, a_change_shows_in_the_very_next_lookup, 0, 2);
    tcase_add_test(tests, a_larger_buffer_costs_no_query);
    tcase_add_test(tests, with_a_key_a_hung_or_absent_daemon_fails_the_lookup);
    tcase_add_test(tests, a_damaged_file_leaves_the_config_and_the_daemon);
}
