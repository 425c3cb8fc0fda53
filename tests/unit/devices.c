/* Hosts files and lease files: their formats, and the devices that come of them. */
#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"
#include "responder/devices/parse.h"
#include "responder/devices/table.h"
#include "responder/devices/warnings.h"
#include "responder/mesh/base/limits.h"
#include "tests/unit/suite.h"

#define OLD_MS 60000
#define MAC "02:00:00:00:0a:01"
#define KEA4                                                                                       \
    "address,hwaddr,client_id,valid_lifetime,expire,subnet_id,fqdn_fwd,fqdn_rev,hostname,state,"   \
    "user_context\n"
#define KEA6                                                                                       \
    "address,duid,valid_lifetime,expire,subnet_id,pref_lifetime,lease_type,iaid,prefix_len,"       \
    "fqdn_fwd,fqdn_rev,hostname,hwaddr,state,user_context,hwtype,hwaddr_source\n"

static struct entries entries;
static struct device_table table;
static char faults[1024];

static void release(void)
{
    entries_free(&entries);
    device_table_free(&table);
    faults[0] = '\0';
}

static void on_bad_line(void *context, unsigned line, const char *word, const char *fault)
{
    (void)context;
    const size_t used = strlen(faults);
    snprintf(faults + used, sizeof faults - used, "%u `%s` %s;", line, word, fault);
}

static int64_t parse_bytes(const char *bytes, size_t size, int64_t age_ms)
{
    char *copy = memcpy(malloc(size + 1), bytes, size);
    const size_t first = entries.count;
    const struct parse_result result =
        parse_host_file(&(struct parse_job){&entries, 0, age_ms, on_bad_line, NULL}, copy, size);

    if (result.format == FORMAT_KEA)
        entries_replay(&entries, first);
    free(copy);
    return result.wait_ms;
}

static void parse(const char *text)
{
    ck_assert_int_eq(parse_bytes(text, strlen(text), OLD_MS), 0);
}

/* Updates the table with what was parsed, and returns it as "NAME ADDRESS... [@EXPIRES];". */
static const char *update(struct table_reading reading)
{
    static char text[1024];
    char address[ADDRESS_TEXT_SIZE];
    FILE *out = fmemopen(text, sizeof text, "w");

    text[0] = '\0';
    reading.entries = &entries;
    ck_assert(device_table_update(&table, &reading));
    entries_free(&entries);
    for (size_t i = 0; i < table.count; i++) {
        const struct device *device = &table.devices[i];
        fputs((const char *)device->label + 1, out);
        for (size_t j = 0; j < device->address_count; j++)
            fprintf(out, " %s", address_to_text(&device->addresses[j], address));
        if (device->expires != 0)
            fprintf(out, " @%lld", (long long)device->expires);
        fputc(';', out);
    }
    fclose(out);
    return text;
}

static const char *reread(const char *text, int64_t now)
{
    parse(text);
    return update((struct table_reading){.now = now});
}

static const char *devices_of(const char *text)
{
    release();
    return reread(text, 1);
}

START_TEST(a_hosts_file_gives_first_labels_and_routable_addresses)
{
    ck_assert_str_eq(devices_of("127.0.1.1 rover\n::1 localhost\nff02::1 ip6-allnodes\n"
                                "0.0.0.0 *.ads.example\nfe80::1%lo0 near\n169.254.1.1 near\n"
                                "10.0.0.9\n# 10.0.0.8 off\n\n"
                                "  10.0.0.5\tCam.lan cam  nvr# the roof\nFD00::5 CAM.\n"),
                     "cam 10.0.0.5 fd00::5;nvr 10.0.0.5;");
    ck_assert_str_eq(faults, "");
}
END_TEST

START_TEST(dnsmasq_leases_of_both_families_are_read)
{
    ck_assert_str_eq(devices_of("900 " MAC " 10.1.0.5 Cam 01:" MAC "\n"
                                "0 02:00:00:00:0a:02 10.1.0.6 nas *\n"
                                "900 02:00:00:00:0a:03 10.1.0.7 * *\n"
                                "900 20- 10.1.0.8 infiniband ff:00:01\n"
                                "duid 00:01:00:01:32:ba:44:d6:34:56:78:00:00:01\n"
                                "950 7 fd01::5 cam 00:03:00:01:" MAC "\n"
                                "950 T7 fd01::bad cam 00:03:00:01:" MAC "\n"
                                "vendorclass 10.1.0.5 75:64\nagent-info 10.1.0.5 01:02\n"),
                     "cam 10.1.0.5 fd01::5 @950;nas 10.1.0.6;infiniband 10.1.0.8 @900;");
    ck_assert_str_eq(faults, "");
}
END_TEST

START_TEST(odhcpd_leases_are_read_and_its_hosts_lines_are_not)
{
    ck_assert_str_eq(
        devices_of("fd01::5\tcam.lan\tcam\n"
                   "# br-lan 00030001020000000a01 7 cam 900 5 128 fd01::5/128 2001:db8::5/128\n"
                   "# br-lan 00030001020000000a02 8 router 900 10 62 fd01:0:0:10::/62\n"
                   "# br-lan 00030001020000000a03 9 - 900 6 128 fd01::6/128\n"
                   "# br-lan 00030001020000000a04 9 waiting 900 6 128\n"
                   "10.1.0.9\tgone\n"
                   "# br-lan 020000000a05 ipv4 gone 0 a010009 32 10.1.0.9/32\n"
                   "# br-lan 2:0:0:0:a:6 ipv4 nas -1 a010006 32 10.1.0.6/32\n"),
        "cam 2001:db8::5 fd01::5 @900;nas 10.1.0.6;");
    ck_assert_str_eq(faults, "");
    ck_assert_str_eq(devices_of("# cam " MAC " 2024 on the roof\n10.0.0.5 cam\n"), "cam 10.0.0.5;");
}
END_TEST

START_TEST(the_last_row_of_keas_journal_counts)
{
    ck_assert_str_eq(devices_of(KEA4 "10.1.0.5," MAC ",,60,800,1,0,0,old,0,\n"
                                     "10.1.0.6," MAC ",,60,800,1,0,0,deleted,0,\n"
                                     "10.1.0.7," MAC ",,60,800,1,0,0,declined,0,\n"
                                     "10.1.0.8," MAC ",,60,800,1,0,0,unnamed,0,\n"
                                     "10.1.0.5," MAC ",,60,900,1,0,0,cam.example.,0,{a,b}\n"
                                     "10.1.0.6," MAC ",,0,740,1,0,0,deleted,0,\n"
                                     "10.1.0.7,,,60,800,1,0,0,declined,1,\n"
                                     "10.1.0.8," MAC ",,60,900,1,0,0,,0,\n"
                                     "10.1.0.9,,ff:01,4294967295,4294968000,1,0,0,nas,0,\n"),
                     "cam 10.1.0.5 @900;nas 10.1.0.9;");
    ck_assert_str_eq(faults, "");
    ck_assert_str_eq(devices_of(KEA6 "fd01::5,00:02:01,60,900,1,50,0,7,128,0,0,cam.,,0,,,\n"
                                     "fd01:1::,00:02:01,60,900,1,50,2,7,56,0,0,cam.,,0,,,\n"),
                     "cam fd01::5 @900;");
    ck_assert_str_eq(faults, "");
}
END_TEST

START_TEST(one_client_has_one_identity_with_every_server)
{
    static const char *const files[] = {
        "900 " MAC " 10.1.0.5 cam 01:" MAC "\n",
        "900 02:00:00:00:0A:01 10.2.0.5 cam ff:00:01\n",
        "900 7 fd01::5 cam 00:01:00:01:32:ba:44:d6:" MAC "\n",
        "# lan 020000000a01 ipv4 cam 900 a010005 32 10.1.0.5/32\n",
        "# lan 2:0:0:0:a:1 ipv4 cam 900 a010005 32 10.1.0.5/32\n",
        "# lan 00030001020000000a01 7 cam 900 5 128 fd01::5/128\n",
        (KEA4 "10.1.0.5," MAC ",01:02,60,900,1,0,0,cam,0,\n"),
        (KEA6 "fd01::5,00:03:00:01:" MAC ",60,900,1,50,0,7,128,0,0,cam,,0,,,\n"),
    };
    devices_of("900 02:00:00:00:0a:02 10.1.0.5 cam 01:" MAC "\n");
    const uint64_t other = table.devices[0].identity;
    devices_of(files[0]);
    const uint64_t identity = table.devices[0].identity;

    ck_assert(identity != 0 && identity != other);
    for (size_t i = 0; i < COUNT_OF(files); i++) {
        devices_of(files[i]);
        ck_assert_msg(table.count == 1 && table.devices[0].identity == identity, "%s", files[i]);
    }
}
END_TEST

START_TEST(files_as_people_save_them_load)
{
    static const char wide[] = "\xff\xfe:\0:\0002\0 \0\xfc\0\r\0\n\0";
    static const char *const files[] = {
        "\xef\xbb\xbf::2 \xc3\xbc\r\n",
        "# T\xfcr\r::2 \xfc\r\x1a",
        "::2\xc2\xa0\xc3\xbc",
    };
    for (size_t i = 0; i < COUNT_OF(files); i++)
        ck_assert_str_eq(devices_of(files[i]), "\xc3\xbc ::2;");
    release();
    parse_bytes(wide, sizeof wide - 1, OLD_MS);
    ck_assert_str_eq(reread("", 1), "\xc3\xbc ::2;");
    ck_assert_str_eq(faults, "");
}
END_TEST

START_TEST(a_bad_line_is_named_and_costs_no_other)
{
    static const char *const cases[][3] = {
        {"\r\n10.0.0.300 a\r\n::2 b\r\n", "b ::2;", "2 `10.0.0.300` is no address;"},
        {"::3 a b@d\n::2 b\n", "b ::2;", "1 `b@d` is no host name;"},
        {"::3 \xea\xe0\xec\xe5\xf0\xe0\n", "", "1 `\xef\xbf\xbf"},
        {"::3 *\n::3 _tcp\n", "", "1 `*` is no host name;2 `_tcp` is no host name;"},
        {"9 " MAC " 10.1.0.5 a\\046b *\n", "", "1 `a\\046b` is no host name;"},
        {"9 " MAC " 10.1.0.5 $(reboot) *\n", "", "1 `$(reboot)` is no host name;"},
        {"9 " MAC " 10.1.0.5 a b *\n", "", "1 `9` is not followed by the four fields"},
        {"9 none 10.1.0.5 a *\n", "", "1 `none` is no MAC address"},
        {"9999999999999999999 " MAC " 10.1.0.5 a *\n", "", "1 `9999999999999999999` is no number;"},
        {"# lan 020000000a01 ipv4 broken\\x20a\n10.6.6.6 bank\n", "", "1 `a` is no host name;"},
        {"# lan 020000000a01 ipv4 a 9 5 32 10.1.0\n", "",
         "1 `10.1.0` is no address with a length;"},
        {KEA4 "10.1.0.5," MAC "\n", "", "2 `10.1.0.5` has fewer values than Kea's header;"},
        {KEA4 "10.1.0.5," MAC ",,60,9,1,0,0,a,0,\n10.1.0.5," MAC ",,60,9,1,0,0,a&#x2cb,0,\n", "",
         "3 `a&#x2cb` is no host name;"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        ck_assert_str_eq(devices_of(cases[i][0]), cases[i][1]);
        ck_assert_msg(strncmp(faults, cases[i][2], strlen(cases[i][2])) == 0, "%s", faults);
    }
    release();
    parse_bytes("::2 a\n::3 b\0c\n::4 d\n", 20, OLD_MS);
    ck_assert_str_eq(reread("", 1), "a ::2;d ::4;");
    ck_assert_str_eq(faults, "2 `::3 b` is followed by a NUL byte;");
}
END_TEST

START_TEST(a_last_line_with_no_end_waits)
{
    static const char hosts[] = "::2 a\n::3 cam";
    static const char leases[] = "9 " MAC " 10.1.0.5 b *\n9 " MAC " 10.1.0.6 ca";

    ck_assert_int_eq(parse_bytes(hosts, strlen(hosts), 100), PARSE_PAUSE_MS - 100);
    ck_assert_int_eq(parse_bytes(leases, strlen(leases), 2000), PARSE_LONG_PAUSE_MS - 2000);
    ck_assert_str_eq(reread("", 1), "a ::2;b 10.1.0.5 @9;");
    ck_assert_str_eq(faults, "");
}
END_TEST

START_TEST(entries_of_one_name_are_merged)
{
    /* A wired and a wireless interface, of which the first has changed its subnet. */
    ck_assert_str_eq(devices_of("800 " MAC " 10.1.0.5 a *\n900 " MAC " 10.2.0.5 a *\n"
                                "700 02:00:00:00:0a:02 10.2.0.6 a *\n"),
                     "a 10.2.0.5 10.2.0.6 @900;");
    ck_assert_str_eq(devices_of("900 " MAC " 10.6.6.6 a *\n10.0.0.5 a\n900 7 fd01::5 a 00:02\n"),
                     "a 10.0.0.5 fd01::5 @900;");
    ck_assert_str_eq(devices_of("1.0.0.1 a\n1.0.0.2 a\n1.0.0.3 a\n1.0.0.4 a\n1.0.0.5 a\n"
                                "::2 a\n::3 a\n::4 a\n::5 a\n::6 a\n"),
                     "a 1.0.0.1 1.0.0.2 1.0.0.3 1.0.0.4 ::2 ::3 ::4 ::5;");
}
END_TEST

START_TEST(a_rewrite_withdraws_nothing)
{
    static const char whole[] = "10.0.0.1 a\n10.0.0.2 b\n::2 a\n";

    ck_assert_str_eq(devices_of(whole), "a 10.0.0.1 ::2;b 10.0.0.2;");
    ck_assert_str_eq(reread("", 1000), "a 10.0.0.1 ::2;b 10.0.0.2;");
    ck_assert_str_eq(reread("10.0.0.1 a\n", 2000), "a 10.0.0.1 ::2;b 10.0.0.2;");
    ck_assert_int_eq(table.deadline, 1000 + PARSE_PAUSE_MS);
    reread(whole, 2100);
    ck_assert(table.deadline == CLOCK_NEVER);

    ck_assert_str_eq(reread("10.0.0.9 b\n::3 c\n", 5000), "a 10.0.0.1 ::2;b 10.0.0.9;c ::3;");
    ck_assert_str_eq(update((struct table_reading){.incomplete = true, .now = 9000}),
                     "a 10.0.0.1 ::2;b 10.0.0.9;c ::3;");
    ck_assert_str_eq(reread("::2 a\n", table.deadline), "a ::2;");
}
END_TEST

START_TEST(an_ended_lease_goes_at_once)
{
    devices_of("900 " MAC " 10.1.0.5 a *\n901 " MAC " 10.1.0.6 b *\n");
    ck_assert_str_eq(update((struct table_reading){.now = 2, .wall_clock = 900}),
                     "b 10.1.0.6 @901;");
}
END_TEST

START_TEST(the_limit_on_devices_is_reported)
{
    for (int count = MESH_MOST_DEVICES; count <= MESH_MOST_DEVICES + 1; count++) {
        char line[32];
        for (int i = 0; i < count; i++) {
            snprintf(line, sizeof line, "fd00::%x d%d\n", (unsigned)i, i);
            parse(line);
        }
        ck_assert(device_table_update(&table, &(struct table_reading){.entries = &entries}));
        ck_assert(table.count == MESH_MOST_DEVICES &&
                  table.overflowed == (count > MESH_MOST_DEVICES));
        entries_free(&entries);
    }
}
END_TEST

START_TEST(a_fault_is_new_once)
{
    static struct warnings warnings;

    for (int reading = 0; reading < 2; reading++) {
        for (int i = 0; i < 2 * WARNINGS_MOST; i++)
            ck_assert(warnings_is_new(&warnings, "f", "a", "bad") ==
                      (reading == 0 && i < WARNINGS_MOST));
        warnings_finish(&warnings, true);
        warnings_finish(&warnings, false);
    }
    warnings_finish(&warnings, true);
    ck_assert(warnings_is_new(&warnings, "f", "a", "bad"));
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, release);
    tcase_add_test(tests, a_hosts_file_gives_first_labels_and_routable_addresses);
    tcase_add_test(tests, dnsmasq_leases_of_both_families_are_read);
    tcase_add_test(tests, odhcpd_leases_are_read_and_its_hosts_lines_are_not);
    tcase_add_test(tests, the_last_row_of_keas_journal_counts);
    tcase_add_test(tests, one_client_has_one_identity_with_every_server);
    tcase_add_test(tests, files_as_people_save_them_load);
    tcase_add_test(tests, a_bad_line_is_named_and_costs_no_other);
    tcase_add_test(tests, a_last_line_with_no_end_waits);
    tcase_add_test(tests, entries_of_one_name_are_merged);
    tcase_add_test(tests, a_rewrite_withdraws_nothing);
    tcase_add_test(tests, an_ended_lease_goes_at_once);
    tcase_add_test(tests, the_limit_on_devices_is_reported);
    tcase_add_test(tests, a_fault_is_new_once);
}
