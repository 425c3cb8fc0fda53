/* common/system/ and common/control/, on files and UNIX sockets. tests/netns/ has UDP and TCP. */
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/control/control.h"
#include "common/control/record.h"
#include "common/macros.h"
#include "common/random.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/listener.h"
#include "common/system/log.h"
#include "common/system/notify.h"
#include "common/system/socket.h"
#include "tests/unit/scratch.h"
#include "tests/unit/suite.h"

static int unix_socket(const char *path, int type, bool server)
{
    struct sockaddr_un address;
    const struct sockaddr *generic = (const struct sockaddr *)&address;
    const int fd = socket(AF_UNIX, type, 0);

    ck_assert_int_ge(fd, 0);
    ck_assert(socket_unix_address(&address, path));
    ck_assert_int_eq(
        server ? bind(fd, generic, sizeof address) : connect(fd, generic, sizeof address), 0);
    return fd;
}

static const char *receive(int fd)
{
    static char text[8192];
    const ssize_t size = read(fd, text, sizeof text - 1);
    ck_assert_int_ge(size, 0);
    text[size] = '\0';
    return text;
}

static int capture_log(void)
{
    int ends[2];
    ck_assert_int_eq(pipe(ends), 0);
    ck_assert_int_eq(dup2(ends[1], STDERR_FILENO), STDERR_FILENO);
    log_init("test", false);
    return ends[0];
}

START_TEST(log_keeps_foreign_text_on_one_harmless_line)
{
    const int log = capture_log();
    errno = EDOM;
    log_warning("name %s", "a\n\033[2J\xff\xc3\xa9");
    ck_assert_int_eq(errno, EDOM);
    log_debug("hidden");
    ck_assert_str_eq(receive(log),
                     "test: warning: name a\xef\xbf\xbd\xef\xbf\xbd[2J\xef\xbf\xbd\xc3\xa9\n");
}
END_TEST

START_TEST(log_limits_each_message_apart)
{
    const int log = capture_log();
    for (int i = 0; i < 1000; i++)
        log_info("flood %d", i);
    log_info("other");

    const char *text = receive(log);
    int lines = 0;
    for (const char *at = text; *at != '\0'; at++)
        lines += *at == '\n';
    ck_assert_int_eq(lines, LOG_BURST + 1);
    ck_assert_ptr_nonnull(strstr(text, "skipping such lines for a while)\ntest: other\n"));
}
END_TEST

START_TEST(log_does_not_wait_for_a_stuck_reader)
{
    const int log = capture_log();
    const int size = fcntl(log, F_SETPIPE_SZ, 4096);
    char *filler = calloc(1, (size_t)size);
    ck_assert_int_eq(write(STDERR_FILENO, filler, (size_t)size), size);
    log_info("line %d", 1);
    ck_assert_int_eq(read(log, filler, (size_t)size), size);
    free(filler);
    log_info("line %d", 2);
    ck_assert_str_eq(receive(log), "test: line 2 (1 such lines were skipped)\n");
}
END_TEST

START_TEST(file_is_replaced_whole_or_not_at_all)
{
    struct stat status;
    umask(0777);
    ck_assert(file_make_folder("a/b/", 0750));
    ck_assert(file_replace("a/b/file", "first", 5, 0640));
    ck_assert(file_replace("a/b/file", "2nd", 3, 0640));
    ck_assert(stat("a/b", &status) == 0 && (status.st_mode & 0777) == 0750);
    ck_assert(stat("a/b/file", &status) == 0 && (status.st_mode & 0777) == 0640);

    ck_assert(file_make_folder("a/b/file.new", 0700));
    ck_assert(!file_replace("a/b/file", "third", 5, 0640));
    ck_assert_str_eq(scratch_read("a/b/file"), "2nd");
    ck_assert(!file_make_folder("a/b/file", 0700) && errno == ENOTDIR);
}
END_TEST

START_TEST(watchdog_is_fed_only_when_asked_for)
{
    struct event_base *base = event_base_new();
    const int manager = unix_socket("notify", SOCK_DGRAM, true);

    setenv("NOTIFY_SOCKET", "/proc/self/cwd/notify", 1);
    setenv("WATCHDOG_USEC", "20000", 1);
    setenv("WATCHDOG_PID", "1", 1);
    ck_assert_ptr_null(watchdog_start(base));
    notify_send("READY=1");
    ck_assert_str_eq(receive(manager), "READY=1");

    unsetenv("WATCHDOG_PID");
    struct watchdog *watchdog = watchdog_start(base);
    ck_assert_str_eq(receive(manager), "WATCHDOG=1");
    event_base_loop(base, EVLOOP_ONCE);
    ck_assert_str_eq(receive(manager), "WATCHDOG=1");
    watchdog_stop(watchdog);
    event_base_free(base);
}
END_TEST

struct bench {
    struct event_base *base;
    struct listener *listener;
    struct listener_client last;
};

/* Echoes at once, unless the request starts with "later". */
static size_t on_request(void *context, const struct listener_client *client,
                         const uint8_t *request, size_t size, uint8_t *reply, size_t capacity)
{
    struct bench *bench = context;
    ck_assert_uint_ge(capacity, size);
    bench->last = *client;
    memcpy(reply, request, size);
    return request[0] == 'l' ? 0 : size;
}

static void bench_start(struct bench *bench, unsigned connections, unsigned idle_ms)
{
    bench->base = event_base_new();
    bench->listener = listener_new(bench->base, &(struct listener_options){
                                                    .handler = on_request,
                                                    .context = bench,
                                                    .connections_max = connections,
                                                    .idle_ms = idle_ms,
                                                });
    ck_assert(listener_add_unix(bench->listener, "dns"));
}

static int bench_ask(const struct bench *bench, const char *request)
{
    const int fd = unix_socket("dns", SOCK_SEQPACKET, false);
    ck_assert_int_gt(write(fd, request, strlen(request)), 0);
    event_base_loop(bench->base, EVLOOP_NONBLOCK);
    return fd;
}

static void bench_stop(const struct bench *bench)
{
    listener_free(bench->listener);
    event_base_free(bench->base);
    ck_assert_int_ne(access("dns", F_OK), 0);
}

START_TEST(listener_replies_now_or_later_but_never_to_a_successor)
{
    struct bench bench;
    bench_start(&bench, 1, 60000);
    const int first = bench_ask(&bench, "later");
    const struct listener_client client = bench.last;
    ck_assert_uint_eq(client.uid, geteuid());
    ck_assert(listener_reply(bench.listener, &client, (const uint8_t *)"late", 4));
    ck_assert_str_eq(receive(first), "late");

    const int second = bench_ask(&bench, "now");
    ck_assert_str_eq(receive(first), "");
    ck_assert(!listener_reply(bench.listener, &client, (const uint8_t *)"late", 4));
    ck_assert_str_eq(receive(second), "now");
    ck_assert_uint_eq(listener_counters(bench.listener).displaced, 1);
    bench_stop(&bench);
}
END_TEST

START_TEST(listener_ends_idle_connections)
{
    struct bench bench;
    bench_start(&bench, 4, 1);
    const int fd = unix_socket("dns", SOCK_SEQPACKET, false);
    while (listener_counters(bench.listener).timed_out == 0)
        event_base_loop(bench.base, EVLOOP_ONCE);
    ck_assert_str_eq(receive(fd), "");
    bench_stop(&bench);
}
END_TEST

static void expect_reply(struct control_client *client, enum control_reply kind)
{
    json_t *body = NULL;
    ck_assert_int_eq(control_receive(client, 0, &body), kind);
    ck_assert((body != NULL) == (kind <= CONTROL_EVENT));
    json_decref(body);
}

START_TEST(client_joins_pieces_and_skips_what_it_does_not_know)
{
    ck_assert(control_open("control", "who", NULL) == NULL && errno == ENOENT);
    const int server = unix_socket("control", SOCK_STREAM, true);
    ck_assert_int_eq(listen(server, 1), 0);
    struct control_client *client = control_open("control", "who", json_pack("{si}", "a", 1));
    const int fd = accept(server, NULL, NULL);
    ck_assert_str_eq(receive(fd), "{\"a\":1,\"version\":1,\"command\":\"who\"}\n");

    dprintf(fd, "{\"news\":{}}\n{\"item\":{\"a\":\"%50000s\"}}\n{\"res", "");
    expect_reply(client, CONTROL_ITEM);
    expect_reply(client, CONTROL_TIMEOUT);
    dprintf(fd, "ult\":{}}\nnonsense\n");
    close(fd);
    expect_reply(client, CONTROL_RESULT);
    expect_reply(client, CONTROL_BROKEN);
    expect_reply(client, CONTROL_CLOSED);
    control_close(client);
}
END_TEST

#define DATA(bytes) sizeof(bytes) - 1, (bytes)

static const struct {
    uint16_t type;
    uint16_t size;
    const char *rdata;
    const char *text;
} forms[] = {
    {DNS_TYPE_A, DATA("\12\0\0\1"), "10.0.0.1"},
    {DNS_TYPE_AAAA, DATA("\12\0\0\1"), "\\# 4 0a000001"},
    {DNS_TYPE_PTR, DATA("\1a\5manet\0"), "a.manet."},
    {DNS_TYPE_PTR, DATA("\7a"), "\\# 2 0761"},
    {DNS_TYPE_SRV, DATA("\0\1\0\2\0\120\0"), "1 2 80 ."},
    {DNS_TYPE_SOA, DATA("\1a\0\1b\0\0\0\0\1\0\0\0\2\0\0\0\3\0\0\0\4\0\0\0\5"), "a. b. 1 2 3 4 5"},
    {DNS_TYPE_TXT, DATA("\3a\"\n\0"), "\"a\\034\\010\" \"\""},
    {DNS_TYPE_TXT, DATA(""), "\\# 0"},
    {DNS_TYPE_UI, DATA("$\033$"), "\\# 3 241b24"},
};

START_TEST(record_data_is_in_zone_file_form)
{
    json_t *record = control_record(&(struct record){.name = NAME_MANET,
                                                     .type = forms[_i].type,
                                                     .size = forms[_i].size,
                                                     .rdata = (const uint8_t *)forms[_i].rdata});
    ck_assert_str_eq(json_string_value(json_object_get(record, "data")), forms[_i].text);
    json_decref(record);
}
END_TEST

START_TEST(any_bytes_make_valid_json)
{
    struct random random;
    random_seed(&random, 1);
    for (int round = 0; round < 5000; round++) {
        uint8_t bytes[24];
        const uint16_t size = (uint16_t)random_below(&random, sizeof bytes);
        for (size_t i = 0; i < size; i++)
            bytes[i] = (uint8_t)random_below(&random, round % 2 == 0 ? 256 : 4);
        const struct record record = {.name = NAME_ROOT,
                                      .type = (uint16_t)random_below(&random, 40),
                                      .size = size,
                                      .rdata = bytes};
        json_t *both = json_pack("[oo]", control_text(bytes, size), control_record(&record));
        char *text = json_dumps(both, 0);
        json_t *again = json_loads(text, 0, NULL);
        ck_assert_msg(json_equal(both, again), "round %d", round);
        json_decref(both);
        json_decref(again);
        free(text);
    }
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, scratch_enter, scratch_leave);
    tcase_add_test(tests, log_keeps_foreign_text_on_one_harmless_line);
    tcase_add_test(tests, log_limits_each_message_apart);
    tcase_add_test(tests, log_does_not_wait_for_a_stuck_reader);
    tcase_add_test(tests, file_is_replaced_whole_or_not_at_all);
    tcase_add_test(tests, watchdog_is_fed_only_when_asked_for);
    tcase_add_test(tests, listener_replies_now_or_later_but_never_to_a_successor);
    tcase_add_test(tests, listener_ends_idle_connections);
    tcase_add_test(tests, client_joins_pieces_and_skips_what_it_does_not_know);
    tcase_add_loop_test(tests, record_data_is_in_zone_file_form, 0, (int)COUNT_OF(forms));
    tcase_add_test(tests, any_bytes_make_valid_json);
}
