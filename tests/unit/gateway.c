/* The gateway's settings, waiting lists, update history and reverse domains. */
#include "common/macros.h"
#include "gateway/server/history.h"
#include "gateway/server/settings.h"
#include "gateway/server/waitlist.h"
#include "gateway/support/reverse.h"
#include "tests/unit/memory_file.h"
#include "tests/unit/suite.h"

#define ZONE "zones = ({ name = \"home\"; file = \"z\"; "

static const struct {
    const char *text;
    const char *error;
} configs[] = {
    {"listen = [];", "`listen` needs at least one address"},
    {ZONE "}, { name = \"HOME.\"; file = \"y\"; });", ":2: zones: home is listed twice"},
    {ZONE "\nupdate = ({ key = \"other\"; names = \"*.home\"; }); });",
     ":3: key: `key-file` holds no key named `other`"},
    {ZONE "update = ({ key = \"key\"; names = \"rover\"; }); });",
     "`rover` lies outside the zone home"},
    {ZONE "update = ({ key = \"key\"; names = \"r*.home\"; }); });",
     "neither a name nor of the form *.NAME"},
    {ZONE "update = ({ key = \"key\"; }); });", "`names` is missing"},
    {ZONE "update = ({ key = \"key\"; names = \"home\"; types = \"AA\"; }); });",
     "unknown type `AA`"},
    {ZONE "default-lease = 100; max-lease = 10; });", "`default-lease` is longer than `max-lease`"},
    {"forward = ({ domain = \"home\"; server = \"::1\"; });" ZONE "});",
     "home is also one of the zones"},
    {"forward = ({ domain = \".\"; server = \"::1\"; });", ":2: "},
};

START_TEST(a_bad_config_names_line_and_cause)
{
    char keys[MEMORY_FILE_PATH_SIZE], path[MEMORY_FILE_PATH_SIZE], text[512],
        error[CONF_ERROR_SIZE];
    snprintf(text, sizeof text, "key-file = \"%s\"; mesh = { enabled = false; };\n%s",
             memory_file(MEMORY_FILE_KEY, keys), configs[_i].text);
    ck_assert_ptr_null(gateway_settings_load(memory_file(text, path), error));
    ck_assert_msg(strstr(error, configs[_i].error) != NULL, "%s", error);
}
END_TEST

static const struct {
    const char *prefix;
    unsigned count;
    const char *last;
} reverses[] = {
    {"10.0.0.0/8", 1, "10.in-addr.arpa"},
    {"10.1.4.0/22", 4, "7.1.10.in-addr.arpa"},
    {"10.1.4.128/25", 1, "4.1.10.in-addr.arpa"},
    {"10.128.0.0/9", 128, "255.10.in-addr.arpa"},
    {"fd00::/16", 1, "0.0.d.f.ip6.arpa"},
    {"fd00::/10", 4, "3.d.f.ip6.arpa"},
    {"fc00::/7", 2, "d.f.ip6.arpa"},
};

START_TEST(reverse_domains_cover_a_prefix)
{
    struct prefix prefix;
    uint8_t name[NAME_SIZE];
    char text[NAME_TEXT_SIZE];
    ck_assert(prefix_from_text(&prefix, reverses[_i].prefix));
    ck_assert(!reverse_domain(&prefix, reverses[_i].count, name));
    ck_assert(reverse_domain(&prefix, reverses[_i].count - 1, name));
    ck_assert_str_eq(name_to_text(name, text), reverses[_i].last);
}
END_TEST

static unsigned ended;

static void count_end(void *context, const uint8_t *message, size_t size, bool last)
{
    (void)context;
    ck_assert(last && message == NULL && size == 0);
    ended++;
}

static bool add_wait(struct waitlist *list, unsigned name, unsigned source, unsigned port,
                     int64_t now)
{
    char text[16];
    const uint32_t address = source;
    struct inquiry inquiry = {
        .asker = {.address = address_from_bytes(&address, sizeof address), .port = (uint16_t)port}};
    snprintf(text, sizeof text, "n%u", name);
    ck_assert(name_from_text(inquiry.question.name, text));
    return waitlist_add(list, &inquiry, (struct answer_sink){.deliver = count_end}, now);
}

START_TEST(a_repeated_wait_replaces_and_renews)
{
    static struct waitlist list;
    const int64_t whole = WAIT_SECONDS_MAX * INT64_C(1000);
    ended = 0;
    ck_assert(waitlist_init(&list, 1));
    ck_assert(add_wait(&list, 1, 1, 1, 0) && add_wait(&list, 1, 1, 2, 0) &&
              add_wait(&list, 1, 1, 1, 5));
    ck_assert_uint_eq(ended, 1);
    waitlist_expire(&list, whole - 1);
    ck_assert_uint_eq(ended, 1);
    waitlist_expire(&list, whole);
    ck_assert_uint_eq(ended, 2);
    ck_assert_uint_eq(list.oldest->inquiry.asker.port, 1);
    waitlist_release(&list);
    ck_assert_uint_eq(ended, 3);
}
END_TEST

START_TEST(waiting_lists_are_bounded)
{
    static struct waitlist list;
    static const unsigned limits[] = {WAITLIST_MOST_A_NAME, WAITLIST_MOST_A_SOURCE, WAITLIST_MOST};
    const bool one_name = _i == 0, one_source = _i == 1;
    unsigned taken = 0;
    ck_assert(waitlist_init(&list, 1));
    while (taken <= WAITLIST_MOST &&
           add_wait(&list, one_name ? 0 : taken, one_source ? 0 : taken, 1, 0))
        taken++;
    ck_assert_uint_eq(taken, limits[_i]);
    ck_assert_msg(add_wait(&list, 0, 0, 1, 0), "a full list still renews");
    ck_assert(add_wait(&list, 99999, 99999, 1, 0) == (one_name || one_source));
    waitlist_release(&list);
}
END_TEST

static struct tsig_mac mac_of(uint64_t number)
{
    struct tsig_mac mac = {.size = 32};
    struct writer writer = writer_of(mac.bytes, mac.size);
    writer_u64(&writer, number);
    return mac;
}

START_TEST(the_history_keeps_the_latest)
{
    struct history *history = history_new();
    const struct tsig_mac oldest = mac_of(0), kept = mac_of(1);
    for (uint64_t i = 0; i <= HISTORY_SIZE; i++) {
        const struct tsig_mac mac = mac_of(i);
        history_add(history, &mac, (struct update_result){.rcode = (uint16_t)(i % 7)});
    }
    ck_assert_ptr_null(history_find(history, &oldest));
    ck_assert_uint_eq(history_find(history, &kept)->rcode, 1);
    history_forget(history, &kept);
    ck_assert_ptr_null(history_find(history, &kept));
    history_free(history);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, a_bad_config_names_line_and_cause, 0, COUNT_OF(configs));
    tcase_add_loop_test(tests, reverse_domains_cover_a_prefix, 0, COUNT_OF(reverses));
    tcase_add_test(tests, a_repeated_wait_replaces_and_renews);
    tcase_add_loop_test(tests, waiting_lists_are_bounded, 0, 3);
    tcase_add_test(tests, the_history_keeps_the_latest);
}
