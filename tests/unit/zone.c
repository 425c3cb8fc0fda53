/* Zone files, lookups, updates, leases and the journal. */
#include <sqlite3.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/address.h"
#include "common/macros.h"
#include "common/random.h"
#include "gateway/zone/file.h"
#include "gateway/zone/journal.h"
#include "gateway/zone/lookup.h"
#include "tests/unit/scratch.h"
#include "tests/unit/suite.h"
#include "tests/unit/zone_fixture.h"

#define HEAD "@ SOA ns admin 7 3600 600 86400 30\n@ NS ns\n"
#define WALL (INT64_C(1) << 40)

struct draft {
    struct builder builder;
    uint8_t option[LEASE_OPTION_SIZE];
    uint8_t data[DNS_STREAM_SIZE];
};

static struct draft draft;

static const uint8_t *name_of(const char *text)
{
    static uint8_t name[NAME_SIZE];
    ck_assert(name_from_text(name, text));
    return name;
}

/* As "RCODE FLAGS: TYPE/TTL ... | ... | ...", with one part for each section. */
static const char *answer_at(const struct zone *zone, const char *name, uint16_t type, int64_t now)
{
    static char text[1024];
    char mnemonic[DNS_TYPE_TEXT_SIZE];
    uint8_t buffer[DNS_CLASSIC_SIZE];
    struct question question = {.type = type};
    struct builder reply;
    struct message message;
    struct record_cursor cursor;
    name_copy(question.name, name_of(name));
    builder_start(&reply, buffer, sizeof buffer, 0, DNS_FLAG_QR);
    builder_question(&reply, question.name, type);
    lookup_answer(&(struct lookup){.zone = zone, .now = now}, &question, &reply);
    ck_assert(message_parse(&message, buffer, builder_finish(&reply)));

    FILE *out = fmemopen(text, sizeof text, "w");
    fprintf(out, "%s%s%s:", dns_rcode_to_text(message.rcode),
            message.flags & DNS_FLAG_AA ? " aa" : "", message.flags & DNS_FLAG_TC ? " tc" : "");
    record_cursor_start(&cursor, &message);
    for (unsigned section = DNS_ANSWER; record_cursor_next(&cursor);) {
        for (; section < cursor.section; section++)
            fputs(" |", out);
        fprintf(out, " %s/%u", dns_type_to_text(cursor.record.type, mnemonic),
                (unsigned)cursor.record.ttl);
    }
    fclose(out);
    return text;
}

static const char *answer(const struct zone *zone, const char *name, uint16_t type)
{
    return answer_at(zone, name, type, 0);
}

static void draft_start(uint32_t lease)
{
    builder_start(&draft.builder, draft.data, sizeof draft.data, 1, 0);
    draft.builder.opcode = DNS_OPCODE_UPDATE;
    builder_question(&draft.builder, FIXTURE_APEX, DNS_TYPE_SOA);
    const struct lease_option option = {.size = lease > 0 ? 4 : 0, .lease = lease};
    builder_edns(&draft.builder, draft.option, lease_option_write(&option, draft.option));
}

/* `data` is an address or a name, by the type; NULL for none. */
static void draft_add(enum dns_section section, const char *name, uint16_t class, uint16_t type,
                      const char *data)
{
    uint8_t rdata[NAME_SIZE];
    struct address address;
    struct record record = {.type = type, .class = class, .rdata = rdata};
    if (data != NULL && address_from_text(&address, data)) {
        record.rdata = address.bytes;
        record.size = address.size;
    } else if (data != NULL) {
        name_copy(rdata, name_of(data));
        record.size = (uint16_t)name_size(rdata);
    }
    record.name = name_of(name);
    record.ttl = section == DNS_AUTHORITY && class == DNS_CLASS_IN ? 60 : 0;
    ck_assert(builder_record(&draft.builder, section, &record));
}

static uint16_t draft_apply(struct zone *zone, const struct update_policy *policy, int64_t now)
{
    struct message message;
    ck_assert(message_parse(&message, draft.data, builder_finish(&draft.builder)));
    return update_apply(zone, policy, &message, FIXTURE_KEY, now).rcode;
}

static uint16_t change(struct zone *zone, uint32_t lease, const char *name, uint16_t class,
                       uint16_t type, const char *data)
{
    draft_start(lease);
    draft_add(DNS_AUTHORITY, name, class, type, data);
    return draft_apply(zone, &fixture_policy, 0);
}

static void store(struct journal *journal, struct zone *zone, int64_t now)
{
    char error[ERROR_SIZE];
    ck_assert_msg(journal_write(journal, &zone, 1, (struct moment){now, WALL + now}, error), "%s",
                  error);
    zone_commit(zone);
}

static struct zone *replay(struct journal *journal, const char *text, struct moment now)
{
    char error[ERROR_SIZE];
    struct zone *zone = fixture_zone(text);
    ck_assert_msg(journal_replay(journal, zone, now, error), "%s", error);
    return zone;
}

static const struct {
    const char *name;
    uint16_t type;
    const char *expected;
} lookups[] = {
    {"TWO.Home", DNS_TYPE_A, "NOERROR aa: A/300 A/300"},
    {"two.home", DNS_TYPE_AAAA, "NOERROR aa: | SOA/30"},
    {"none.home", DNS_TYPE_A, "NXDOMAIN aa: | SOA/30"},
    {"b.c.home", DNS_TYPE_A, "NOERROR aa: | SOA/30"},
    {"b.c.home", DNS_TYPE_ANY, "NOERROR aa: | SOA/30"},
    {"ns.home", DNS_TYPE_ANY, "NOERROR aa: A/300 AAAA/300"},
    {"home", DNS_TYPE_MX, "NOERROR aa: MX/300 | | A/300 AAAA/300"},
    {"www.home", DNS_TYPE_A, "NOERROR aa: CNAME/300 A/300"},
    {"www.home", DNS_TYPE_CNAME, "NOERROR aa: CNAME/300"},
    {"www.home", DNS_TYPE_TXT, "NOERROR aa: CNAME/300 | SOA/30"},
    {"away.home", DNS_TYPE_A, "NOERROR aa: CNAME/300"},
    {"dangling.home", DNS_TYPE_A, "NXDOMAIN aa: CNAME/300 | SOA/30"},
    {"ping.home", DNS_TYPE_A, "NOERROR aa: CNAME/300 CNAME/300"},
    {"any.thing.wild.home", DNS_TYPE_A, "NOERROR aa: A/300"},
    {"any.wild.home", DNS_TYPE_TXT, "NOERROR aa: | SOA/30"},
    {"tame.wild.home", DNS_TYPE_A, "NOERROR aa: | SOA/30"},
    {"y.tame.wild.home", DNS_TYPE_A, "NXDOMAIN aa: | SOA/30"},
    {"sub.home", DNS_TYPE_NS, "NOERROR: | NS/300 | A/300"},
    {"ns.sub.home", DNS_TYPE_A, "NOERROR: | NS/300 | A/300"},
    {"sub.home", DNS_TYPE_DS, "NOERROR aa: TYPE43/300"},
    {"x.old.home", DNS_TYPE_A, "NOERROR aa: DNAME/300 CNAME/300 A/300"},
    {"old.home", DNS_TYPE_A, "NOERROR aa: | SOA/30"},
};

START_TEST(lookups_follow_the_rfcs)
{
    struct zone *zone = fixture_zone(fixture_zone_text);
    ck_assert_str_eq(answer(zone, lookups[_i].name, lookups[_i].type), lookups[_i].expected);
    zone_free(zone);
}
END_TEST

static const struct {
    const char *text;
    const char *error;
} files[] = {
    {"\xef\xbb\xbf@ SOA ns admin (\r\n 1 2 3 4 5 )\r\n NS ns\r\nns A 192.0.2.1", NULL},
    {HEAD "ns A 192.0.2.1\nns A 192.0.2.1\n", NULL},
    {HEAD "ns A 192.0.2.1\n EUI48 0-0-5e-0-53-2a\n", NULL},
    {"", "file: home has no SOA record"},
    {"@ SOA ns admin 1 2 3 4 5\n", "file: home has no NS record"},
    {HEAD "ns A 192.0.2.999\n", "file:3: invalid IPv4 address"},
    {HEAD "\n\nx.example. A 192.0.2.1\n", "file:5: x.example A: the name lies outside the zone"},
    {HEAD "x A 192.0.2.1\nx CNAME y\n",
     "file:4: x.home CNAME: a name with a CNAME can have no other records"},
    {HEAD "@ SOA ns admin 8 2 3 4 5\n",
     "file:3: home SOA: a name can have only one record of this type"},
    {HEAD "x SOA ns admin 8 2 3 4 5\n",
     "file:3: x.home SOA: an SOA belongs at the top of the zone"},
    {HEAD "x TYPE2 \\# 1 05\n", "file:3: x.home NS: the data does not suit the type"},
    {HEAD "x 5000000000 A 192.0.2.1\n", "file:3: the TTL is malformed or too large"},
    {HEAD "x TXT \"open\nns A 192.0.2.1\"\n", "file:3: a quote is not closed"},
    {HEAD "x TXT ( a\nns A 192.0.2.1\n", "file:3: a parenthesis is not closed, in lines 3 to 4"},
    {HEAD "x TXT a )\n", "file:3: this parenthesis was never opened"},
    {HEAD "x TXT a\\\n", "file:3: the line ends in a backslash"},
    {HEAD "x..y TXT a\n", "file:3: the name is malformed or too long"},
    {HEAD "x 60 IN\n", "file:3: the record has no type"},
    {HEAD "x CH TXT a\n", "file:3: unsupported record type"},
    {HEAD "x PX 1 a\n", "file:3: the data does not suit the type"},
    {HEAD "$TTL soon\n", "file:3: $TTL needs one time, such as 3600 or 1h"},
    {HEAD "$ORIGIN\n", "file:3: $ORIGIN needs one name"},
    {HEAD "$GENERATE 5-1 h$ A 10.0.0.$\n",
     "file:3: $GENERATE needs a range, such as 1-100 or 0-254/2"},
    {HEAD "$GENERATE 255-256 h$ A 10.0.0.$\n", "file:3: invalid IPv4 address"},
    {HEAD "$GENERATE 0-1 h${-1} TXT a\n",
     "file:3: $GENERATE needs ${OFFSET,WIDTH,BASE} to give a number that is not negative, "
     "in the base d, o, x, X, n or N"},
    {HEAD "$GENERATE 0-2000000000 h TXT a\n",
     "file:3: $GENERATE makes at most 4194304 records in a zone"},
};

START_TEST(files_load_or_name_line_and_cause)
{
    char error[ERROR_SIZE] = "";
    struct zone *zone = zone_new(FIXTURE_APEX, 1);
    const bool loaded =
        zone_file_parse(zone, files[_i].text, strlen(files[_i].text), "file", error);
    ck_assert_str_eq(error, files[_i].error != NULL ? files[_i].error : "");
    ck_assert(loaded == (files[_i].error == NULL));
    if (loaded)
        ck_assert_str_eq(answer(zone, "ns.home", DNS_TYPE_A), "NOERROR aa: A/3600");
    zone_free(zone);
}
END_TEST

static const struct {
    const char *name;
    uint16_t class, type;
    const char *values[3];
    uint16_t rcode;
} prerequisites[] = {
    {"two.home", DNS_CLASS_ANY, DNS_TYPE_ANY, {NULL}, DNS_RCODE_NOERROR},
    {"b.c.home", DNS_CLASS_ANY, DNS_TYPE_ANY, {NULL}, DNS_RCODE_NXDOMAIN},
    {"x.wild.home", DNS_CLASS_NONE, DNS_TYPE_ANY, {NULL}, DNS_RCODE_NOERROR},
    {"two.home", DNS_CLASS_NONE, DNS_TYPE_ANY, {NULL}, DNS_RCODE_YXDOMAIN},
    {"two.home", DNS_CLASS_ANY, DNS_TYPE_AAAA, {NULL}, DNS_RCODE_NXRRSET},
    {"two.home", DNS_CLASS_NONE, DNS_TYPE_A, {NULL}, DNS_RCODE_YXRRSET},
    {"two.home",
     DNS_CLASS_IN,
     DNS_TYPE_A,
     {"192.0.2.3", "192.0.2.2", "192.0.2.3"},
     DNS_RCODE_NOERROR},
    {"two.home", DNS_CLASS_IN, DNS_TYPE_A, {"192.0.2.2", "192.0.2.2"}, DNS_RCODE_NXRRSET},
    {"two.home",
     DNS_CLASS_IN,
     DNS_TYPE_A,
     {"192.0.2.2", "192.0.2.3", "192.0.2.4"},
     DNS_RCODE_NXRRSET},
    {"www.home", DNS_CLASS_IN, DNS_TYPE_CNAME, {"NS.Home"}, DNS_RCODE_NOERROR},
    {"two.example", DNS_CLASS_ANY, DNS_TYPE_ANY, {NULL}, DNS_RCODE_NOTZONE},
    {"two.home", DNS_CLASS_ANY, DNS_TYPE_A, {"192.0.2.2"}, DNS_RCODE_FORMERR},
};

START_TEST(prerequisites_decide_the_update)
{
    struct zone *zone = fixture_zone(fixture_zone_text);
    const char *const *values = prerequisites[_i].values;
    draft_start(0);
    for (size_t k = 0; k == 0 || (k < 3 && values[k] != NULL); k++)
        draft_add(DNS_ANSWER, prerequisites[_i].name, prerequisites[_i].class,
                  prerequisites[_i].type, values[k]);
    draft_add(DNS_AUTHORITY, "new.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    ck_assert_uint_eq(draft_apply(zone, &fixture_policy, 0), prerequisites[_i].rcode);
    ck_assert((zone_find(zone, name_of("new.home")) != NULL) ==
              (prerequisites[_i].rcode == DNS_RCODE_NOERROR));
    zone_free(zone);
}
END_TEST

START_TEST(what_would_break_the_zone_is_passed_over)
{
    struct zone *zone = fixture_zone(fixture_zone_text);
    change(zone, 0, "home", DNS_CLASS_ANY, DNS_TYPE_SOA, NULL);
    change(zone, 0, "home", DNS_CLASS_ANY, DNS_TYPE_NS, NULL);
    change(zone, 0, "home", DNS_CLASS_NONE, DNS_TYPE_NS, "ns.home");
    change(zone, 0, "two.home", DNS_CLASS_IN, DNS_TYPE_CNAME, "ns.home");
    change(zone, 0, "www.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    ck_assert_uint_eq(zone->change_count, 0);
    ck_assert_uint_eq(zone->serial, 7);
    ck_assert_uint_eq(change(zone, 0, "home", DNS_CLASS_ANY, DNS_TYPE_ANY, NULL), 0);
    ck_assert_str_eq(answer(zone, "home", DNS_TYPE_ANY), "NOERROR aa: NS/300 SOA/300");
    ck_assert_uint_eq(zone->serial, 8);
    zone_free(zone);
}
END_TEST

START_TEST(a_key_is_held_to_its_names_and_types)
{
    uint8_t names[][NAME_SIZE] = {"\1*\4wild\4home", "\3sub\4home"};
    struct grant grant = {.key = "\3key", .names = names, .name_count = COUNT_OF(names)};
    const struct update_policy policy = {.grants = &grant, .grant_count = 1};
    static const struct {
        const char *name;
        uint16_t class, type;
        const char *data;
    } forbidden[] = {
        {"wild.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1"},
        {"x.sub.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1"},
        {"a.wild.home", DNS_CLASS_IN, DNS_TYPE_NS, "ns.example"},
        {"sub.home", DNS_CLASS_ANY, DNS_TYPE_ANY, NULL},
    };
    struct zone *zone = fixture_zone(fixture_zone_text);
    for (size_t i = 0; i <= COUNT_OF(forbidden); i++) {
        const bool last = i == COUNT_OF(forbidden);
        draft_start(0);
        draft_add(DNS_AUTHORITY, "a.b.wild.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
        if (!last)
            draft_add(DNS_AUTHORITY, forbidden[i].name, forbidden[i].class, forbidden[i].type,
                      forbidden[i].data);
        ck_assert_uint_eq(draft_apply(zone, &policy, 0),
                          last ? DNS_RCODE_NOERROR : DNS_RCODE_REFUSED);
        ck_assert_uint_eq(zone->change_count, last);
    }
    zone_free(zone);
}
END_TEST

START_TEST(the_ttl_is_half_the_lease_and_no_more_than_remains)
{
    struct zone *zone = fixture_zone(HEAD);
    change(zone, 1000, "a.b.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    zone_commit(zone);
    ck_assert_str_eq(answer_at(zone, "a.b.home", DNS_TYPE_A, 400000), "NOERROR aa: A/500");
    ck_assert_str_eq(answer_at(zone, "a.b.home", DNS_TYPE_A, 990500), "NOERROR aa: A/9");
    zone_expire(zone, 999999);
    ck_assert_uint_eq(zone->change_count, 0);
    zone_expire(zone, 1000000);
    ck_assert_str_eq(answer(zone, "b.home", DNS_TYPE_A), "NXDOMAIN aa: | SOA/30");
    zone_free(zone);
}
END_TEST

START_TEST(a_renewal_keeps_the_serial)
{
    struct zone *zone = fixture_zone(HEAD);
    for (int64_t now = 0; now <= 5000; now += 5000) {
        draft_start(10);
        draft_add(DNS_AUTHORITY, "a.home", DNS_CLASS_ANY, DNS_TYPE_A, NULL);
        draft_add(DNS_AUTHORITY, "a.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
        draft_apply(zone, &fixture_policy, now);
        zone_commit(zone);
        ck_assert_uint_eq(zone->serial, 8);
        ck_assert_int_eq(zone_expiry(zone), now + 10000);
    }
    zone_free(zone);
}
END_TEST

START_TEST(a_dhcid_lasts_as_long_as_any_address)
{
    struct zone *zone = fixture_zone(HEAD);
    change(zone, 1000, "a.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    change(zone, 10, "a.home", DNS_CLASS_IN, DNS_TYPE_DHCID, "some.digest");
    zone_commit(zone);
    ck_assert_int_eq(zone_expiry(zone), 1000000);
    zone_free(zone);
}
END_TEST

START_TEST(a_shorter_lease_leaves_no_record_without_its_dhcid)
{
    struct zone *zone = fixture_zone(HEAD);
    change(zone, 1000, "a.home", DNS_CLASS_IN, DNS_TYPE_TXT, "stamp");
    change(zone, 10, "a.home", DNS_CLASS_IN, DNS_TYPE_DHCID, "some.digest");
    zone_commit(zone);
    ck_assert_uint_eq(zone_expire(zone, 999999), 0);
    ck_assert_uint_eq(zone_expire(zone, 1000000), 2);
    zone_free(zone);
}
END_TEST

START_TEST(an_update_past_a_limit_leaves_nothing)
{
    struct zone *zone = fixture_zone(HEAD), *untouched = fixture_zone(HEAD);
    draft_start(0);
    draft_add(DNS_AUTHORITY, "other.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    for (unsigned i = 0; i < 3300; i++) {
        char address[ADDRESS_TEXT_SIZE];
        snprintf(address, sizeof address, "10.0.%u.%u", i / 256, i % 256);
        draft_add(DNS_AUTHORITY, "full.home", DNS_CLASS_IN, DNS_TYPE_A, address);
    }
    ck_assert_uint_eq(draft_apply(zone, &fixture_policy, 0), DNS_RCODE_REFUSED);
    ck_assert(fixture_zones_equal(zone, untouched));
    zone_free(untouched);
    zone_free(zone);
}
END_TEST

START_TEST(a_set_that_does_not_fit_is_left_out_whole)
{
    struct zone *zone = fixture_zone(HEAD "www CNAME many\n");
    for (unsigned i = 0; i < 40; i++) {
        char address[ADDRESS_TEXT_SIZE];
        snprintf(address, sizeof address, "10.0.0.%u", i);
        change(zone, 0, "many.home", DNS_CLASS_IN, DNS_TYPE_A, address);
    }
    ck_assert_str_eq(answer(zone, "www.home", DNS_TYPE_A), "NOERROR aa tc: CNAME/3600");
    zone_free(zone);
}
END_TEST

static void draft_random(struct random *random)
{
    static const char *const names[] = {"home",   "two.home", "www.home", "a.b.c.home",
                                        "c.home", "p.q.home", "q.home"};
    static const uint16_t classes[] = {DNS_CLASS_IN, DNS_CLASS_IN, DNS_CLASS_NONE, DNS_CLASS_ANY};
    static const struct {
        uint16_t type;
        const char *data;
    } values[] = {{DNS_TYPE_A, "192.0.2.2"},  {DNS_TYPE_A, "10.0.0.1"},
                  {DNS_TYPE_AAAA, "fd00::1"}, {DNS_TYPE_NS, "ns.home"},
                  {DNS_TYPE_NS, "two.home"},  {DNS_TYPE_CNAME, "two.home"}};
    draft_start(random_below(random, 2) * random_below(random, 20));
    for (uint32_t count = 1 + random_below(random, 3); count > 0; count--) {
        const uint16_t class = classes[random_below(random, COUNT_OF(classes))];
        const uint32_t value = random_below(random, COUNT_OF(values));
        const bool whole_name = class == DNS_CLASS_ANY && random_below(random, 3) == 0;
        draft_add(DNS_AUTHORITY, names[random_below(random, COUNT_OF(names))], class,
                  whole_name ? DNS_TYPE_ANY : values[value].type,
                  class == DNS_CLASS_ANY ? NULL : values[value].data);
    }
}

/* Batches of random updates, of which some are undone as if the disk were full. */
START_TEST(the_journal_always_gives_back_what_is_served)
{
    char error[ERROR_SIZE];
    struct random random;
    random_seed(&random, (uint64_t)_i);
    struct journal *journal = journal_open(":memory:", error);
    struct zone *zone = replay(journal, fixture_zone_text, (struct moment){0, WALL});
    for (int64_t now = 0; now < 60000; now += 1000) {
        zone_expire(zone, now);
        store(journal, zone, now);
        const struct zone_mark mark = zone_mark(zone);
        for (uint32_t count = random_below(&random, 4); count > 0; count--) {
            draft_random(&random);
            ck_assert_uint_eq(draft_apply(zone, &fixture_policy, now), DNS_RCODE_NOERROR);
        }
        if (random_below(&random, 4) == 0)
            zone_undo(zone, mark);
        store(journal, zone, now);
        struct zone *again = replay(journal, fixture_zone_text, (struct moment){now, WALL + now});
        ck_assert_msg(fixture_zone_is_sound(zone) && fixture_zones_equal(zone, again), "seed %d",
                      _i);
        zone_free(again);
    }
    zone_free(zone);
    journal_close(journal);
}
END_TEST

START_TEST(leases_run_on_across_a_reboot)
{
    char error[ERROR_SIZE];
    struct journal *journal = journal_open(":memory:", error);
    struct zone *zone = fixture_zone(HEAD);
    change(zone, 100, "a.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    store(journal, zone, 0);
    static const struct {
        int64_t wall, expiry;
        uint32_t serial;
    } boots[] = {{WALL + 30000, 70005, 8},
                 {1000, 100005, 8},
                 {WALL + 100000, CLOCK_NEVER, 9},
                 {WALL, CLOCK_NEVER, 9}};
    for (size_t i = 0; i < COUNT_OF(boots); i++) {
        zone_free(zone);
        zone = replay(journal, HEAD, (struct moment){5, boots[i].wall});
        ck_assert_int_eq(zone_expiry(zone), boots[i].expiry);
        ck_assert_uint_eq(zone->serial, boots[i].serial);
    }
    zone_free(zone);
    journal_close(journal);
}
END_TEST

START_TEST(the_file_can_be_edited_under_the_updates)
{
    char error[ERROR_SIZE];
    const struct moment now = {0, WALL};
    struct journal *journal = journal_open(":memory:", error);
    struct zone *zone = replay(journal, HEAD "gone A 10.0.0.9\n", now);
    change(zone, 0, "kept.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.1");
    change(zone, 0, "clash.home", DNS_CLASS_IN, DNS_TYPE_A, "10.0.0.2");
    change(zone, 0, "gone.home", DNS_CLASS_ANY, DNS_TYPE_ANY, NULL);
    store(journal, zone, 0);
    zone_free(zone);

    zone = replay(journal, HEAD "gone A 10.0.0.9\nclash CNAME kept\n", now);
    ck_assert_str_eq(answer(zone, "clash.home", DNS_TYPE_A), "NOERROR aa: CNAME/3600 A/60");
    ck_assert_str_eq(answer(zone, "gone.home", DNS_TYPE_A), "NXDOMAIN aa: | SOA/30");
    ck_assert_uint_eq(zone->serial, 11);
    zone_free(zone);
    zone_free(replay(journal, HEAD, now));

    zone = replay(journal, "@ SOA ns admin 500 1 1 1 30\n@ NS ns\ngone A 10.0.0.9\n", now);
    ck_assert_str_eq(answer(zone, "gone.home", DNS_TYPE_A), "NOERROR aa: A/3600");
    ck_assert_uint_eq(zone->serial, 500);
    zone_free(zone);
    journal_close(journal);
}
END_TEST

static const struct {
    const char *statement;
    const char *error;
} foreign_files[] = {
    {"PRAGMA user_version = 3", "the schema has version 3, and this release reads version 2"},
    {"PRAGMA application_id = 5", "this database belongs to another program"},
};

START_TEST(a_database_that_is_not_ours_is_refused)
{
    const char *path = "zones.db";
    char error[ERROR_SIZE];
    sqlite3 *sql = NULL;
    scratch_enter();
    struct journal *journal = journal_open(path, error);
    ck_assert_ptr_null(journal_open(path, error));
    ck_assert_ptr_nonnull(strstr(error, "another process is using it"));
    journal_close(journal);
    ck_assert(sqlite3_open(path, &sql) == SQLITE_OK);
    ck_assert(sqlite3_exec(sql, foreign_files[_i].statement, NULL, NULL, NULL) == SQLITE_OK);
    sqlite3_close(sql);
    journal = journal_open(path, error);
    scratch_leave();
    ck_assert_ptr_null(journal);
    ck_assert_ptr_nonnull(strstr(error, foreign_files[_i].error));
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, lookups_follow_the_rfcs, 0, COUNT_OF(lookups));
    tcase_add_loop_test(tests, files_load_or_name_line_and_cause, 0, COUNT_OF(files));
    tcase_add_loop_test(tests, prerequisites_decide_the_update, 0, COUNT_OF(prerequisites));
    tcase_add_test(tests, what_would_break_the_zone_is_passed_over);
    tcase_add_test(tests, a_key_is_held_to_its_names_and_types);
    tcase_add_test(tests, the_ttl_is_half_the_lease_and_no_more_than_remains);
    tcase_add_test(tests, a_renewal_keeps_the_serial);
    tcase_add_test(tests, a_dhcid_lasts_as_long_as_any_address);
    tcase_add_test(tests, a_shorter_lease_leaves_no_record_without_its_dhcid);
    tcase_add_test(tests, an_update_past_a_limit_leaves_nothing);
    tcase_add_test(tests, a_set_that_does_not_fit_is_left_out_whole);
    tcase_add_loop_test(tests, the_journal_always_gives_back_what_is_served, 0, 20);
    tcase_add_test(tests, leases_run_on_across_a_reboot);
    tcase_add_test(tests, the_file_can_be_edited_under_the_updates);
    tcase_add_loop_test(tests, a_database_that_is_not_ours_is_refused, 0, COUNT_OF(foreign_files));
}
