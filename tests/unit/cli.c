#include "tests/unit/suite.h"

#include <stdlib.h>

#include "cli/doctor/nsswitch.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "cli/srv.h"
#include "common/macros.h"

static json_t *parse(const char *text)
{
    json_t *value = json_loads(text, 0, NULL);
    ck_assert_msg(value != NULL, "%s", text);
    return value;
}

/* As a table, or as JSON if that is NULL. */
static void assert_written(const struct table *table, const char *rows_text, const char *expected)
{
    json_t *rows = parse(rows_text);
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    terminal_start();
    if (table != NULL)
        writer_table(out, table, rows);
    else
        writer_json(out, rows, true);
    ck_assert_int_eq(fclose(out), 0);
    ck_assert_str_eq(text, expected);
    free(text);
    json_decref(rows);
}

START_TEST(tables_align_by_columns_on_the_screen)
{
    static const struct column columns[] = {{"NAME", "a"}, {"EMPTY", "b"}, {"MORE", "c"}, {0}};
    const struct table table = {.columns = columns};
    assert_written(&table,
                   "[{\"a\": \"探査機\", \"b\": \"\", \"c\": [\"x\", 7]},"
                   " {\"a\": \"e\\u0301\", \"c\": true}, {\"a\": \"\\u001b[m\\n\"}]",
                   "NAME    MORE\n"
                   "探査機  x 7\n"
                   "e\u0301       yes\n"
                   "\ufffd[m\ufffd\n");
}
END_TEST

START_TEST(json_escapes_all_that_a_terminal_would_obey)
{
    assert_written(NULL, "[\"\\u001b\\u007f\\u009b\\u202e\\n\\u00e9\"]",
                   "[\"\\u001B\\u007F\\u009B\\u202E\\né\"]\n");
}
END_TEST

START_TEST(names_sort_as_people_count)
{
    static const char *const sorted[] = {"", "a", "n1", "n2", "N9", "n10", "n10a", "n11", "z"};
    for (size_t i = 0; i < COUNT_OF(sorted); i++) {
        for (size_t j = 0; j < COUNT_OF(sorted); j++) {
            const int order = rows_compare_text(sorted[i], sorted[j]);
            ck_assert((order < 0) == (i < j) && (order > 0) == (i > j));
        }
    }
}
END_TEST

START_TEST(services_are_drawn_by_priority_and_weight)
{
    json_t *rows = parse("[{\"port\": 0, \"priority\": 2, \"weight\": 900},"
                         " {\"port\": 1, \"priority\": 1, \"weight\": 0},"
                         " {\"port\": 2, \"priority\": 1, \"weight\": 24},"
                         " {\"port\": 3, \"priority\": 1, \"weight\": 75}]");
    struct random random;
    int firsts[4] = {0};
    random_seed(&random, 1);
    for (int round = 0; round < 10000; round++) {
        srv_sort(rows);
        srv_draw(rows, &random);
        unsigned seen = 0;
        for (size_t i = 0; i < 3; i++)
            seen |= 1U << row_number(json_array_get(rows, i), "port");
        if (seen != 0xe)
            ck_abort_msg("round %d", round);
        firsts[row_number(json_array_get(rows, 0), "port")]++;
    }
    ck_assert(firsts[1] > 0 && firsts[1] < 30 && abs(firsts[2] - 2400) < 200 &&
              abs(firsts[3] - 7500) < 200);
    json_decref(rows);
}
END_TEST

START_TEST(service_types_may_be_typed_short)
{
    static const char *const cases[][2] = {
        {"http", "_http._tcp"},
        {"_SIP._udp.", "_sip._udp"},
        {"_a._tcp.manet", "_a._tcp.manet"},
        {"http.tcp", NULL},
        {"a b", NULL},
        {"", NULL},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        json_t *type = srv_type(cases[i][0]);
        ck_assert_pstr_eq(json_string_value(type), cases[i][1]);
        json_decref(type);
    }
}
END_TEST

START_TEST(the_hosts_line_is_read_as_glibc_reads_it)
{
    static const struct {
        const char *text;
        enum nsswitch_verdict verdict;
        const char *culprit;
    } cases[] = {
        {"passwd: files\n\n hosts:\tfiles manet dns", NSSWITCH_GOOD, ""},
        {"hosts: files mdns4_minimal [NOTFOUND=return] manet dns\n", NSSWITCH_GOOD, ""},
        {"hosts: files [SUCCESS=return] manet [NOTFOUND=return] dns", NSSWITCH_GOOD, ""},
        {"hosts: files [!UNAVAIL=return NOTFOUND=continue] manet", NSSWITCH_GOOD, ""},
        {"", NSSWITCH_MISSING, ""},
        {"hosts: files dns # manet\n#hosts: manet\nnetworks: manet", NSSWITCH_MISSING, ""},
        {"hosts: manet\nhosts: files manet2", NSSWITCH_MISSING, ""},
        {"hosts: files [NOTFOUND=return manet", NSSWITCH_MISSING, ""},
        {"hosts: files dns manet", NSSWITCH_LATE, "dns"},
        {"hosts: resolve [!UNAVAIL=return] manet", NSSWITCH_HIDDEN, "resolve [!UNAVAIL=return]"},
        {"hosts: dns files[ notfound = Return ] manet", NSSWITCH_HIDDEN,
         "files[ notfound = Return ]"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct nsswitch found = nsswitch_examine(cases[i].text);
        ck_assert_msg(found.verdict == cases[i].verdict, "%s", cases[i].text);
        ck_assert_str_eq(found.culprit, cases[i].culprit);
    }
}
END_TEST

START_TEST(missing_names_reach_dns_unless_the_line_returns)
{
    static const char *const cases[][2] = {
        {"hosts: files manet dns", "dns"},
        {"hosts: files manet myhostname resolve [!UNAVAIL=return] dns", "resolve"},
        {"hosts: files dns manet [NOTFOUND=return]", "dns"},
        {"hosts: files manet [NOTFOUND=return] dns", ""},
        {"hosts: files manet [!UNAVAIL=return] dns", ""},
        {"hosts: files manet # dns", ""},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const struct nsswitch found = nsswitch_examine(cases[i][0]);
        ck_assert_str_eq(found.dns_source, cases[i][1]);
    }
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_test(tests, missing_names_reach_dns_unless_the_line_returns);
    tcase_add_test(tests, tables_align_by_columns_on_the_screen);
    tcase_add_test(tests, json_escapes_all_that_a_terminal_would_obey);
    tcase_add_test(tests, names_sort_as_people_count);
    tcase_add_test(tests, services_are_drawn_by_priority_and_weight);
    tcase_add_test(tests, service_types_may_be_typed_short);
    tcase_add_test(tests, the_hosts_line_is_read_as_glibc_reads_it);
}
