/* The parts of manetd that decide without a network: the survey, the state file, local replies. */
#include <string.h>

#include "common/dns/builder.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "responder/host/state.h"
#include "responder/host/survey.h"
#include "responder/local/reply.h"
#include "tests/unit/scratch.h"
#include "tests/unit/suite.h"

enum {
    LO = 1,
    WLAN,
    DOCKER,
    DOWN,
    TUN,
    PORT,
};

static struct interface interfaces[] = {
    {LO, "lo", .running = true, .loopback = true},
    {WLAN, "wlan0", 0x11, .running = true, .multicast = true},
    {DOCKER, "docker0", 0x22, .running = true, .multicast = true},
    {DOWN, "wlan1", 0x33, .multicast = true},
    {TUN, "tun0", .running = true},
    {PORT, "eth0", 0x44, .running = true, .enslaved = true},
};
static struct interface_address addresses[32];
static struct inventory inventory = {interfaces, COUNT_OF(interfaces), addresses, 0};
static struct survey survey;

static struct address address_of(const char *text)
{
    struct address address;
    ck_assert(address_from_text(&address, text));
    return address;
}

static struct interface_address *give(uint32_t index, const char *text)
{
    addresses[inventory.address_count] =
        (struct interface_address){.index = index, .address = address_of(text)};
    return &addresses[inventory.address_count++];
}

static void take_survey(const char *config, const char *host_name)
{
    const struct address managed = address_of("fd00::99");
    char error[SETTINGS_ERROR_SIZE];
    struct settings settings;

    ck_assert_msg(settings_parse(&settings, config, strlen(config), "test", error), "%s", error);
    survey_make(&survey, &settings, &inventory, host_name, &managed);
    settings_free(&settings);
}

static const char *text_of(const struct address *list, size_t count)
{
    static char all[1024];
    char one[ADDRESS_TEXT_SIZE];
    size_t length = 0;

    all[0] = '\0';
    for (size_t i = 0; i < count; i++)
        length += (size_t)snprintf(all + length, sizeof all - length, "%s%s", i > 0 ? " " : "",
                                   address_to_text(&list[i], one));
    return all;
}

static const char *const host_names[][2] = {
    {"Rover.example.org", "rover"},
    {"my laptop (2)", "my-laptop-2"},
    {"-x\033$y-", "x-y"},
    {"", "node"},
    {"(none)", "node"},
    {"..", "node"},
    {"caf\xc3\xa9", "caf\xc3\xa9"},
    {"aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaz",
     "aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"},
};

START_TEST(any_host_name_gives_a_safe_label)
{
    char text[NAME_TEXT_SIZE];
    take_survey("", host_names[_i][0]);
    ck_assert_str_eq(name_to_text(survey.user_id, text), host_names[_i][1]);
}
END_TEST

START_TEST(only_the_meshes_usable_addresses_are_published)
{
    give(DOWN, "10.0.0.4");
    give(LO, "127.0.0.1");
    give(LO, "10.0.0.1");
    give(WLAN, "fe80::1");
    give(WLAN, "fd00::7")->passing = true;
    give(WLAN, "fd00::8")->tentative = true;
    give(WLAN, "fd00::1");
    give(WLAN, "fd00::99");
    give(TUN, "fd00::1");
    give(DOCKER, "172.17.0.1");
    give(PORT, "10.0.0.6");
    take_survey("", "a");
    ck_assert_str_eq(text_of(survey.addresses, survey.address_count), "10.0.0.1 fd00::1 10.0.0.4");
    ck_assert_uint_eq(survey.link_count, 2);
    ck_assert_str_eq(text_of(&survey_link(&survey, WLAN)->source6, 1), "fe80::1");
    ck_assert_str_eq(text_of(&survey_link(&survey, WLAN)->source4, 1), "10.0.0.1");
    ck_assert_str_eq(text_of(&survey_link(&survey, TUN)->source6, 1), "fd00::1");
    ck_assert(survey.device_count == 2 && survey.devices[0] == 0x11 && survey.devices[1] == 0x33);
    ck_assert(survey.needs_stand_in && survey.home == WLAN);
}
END_TEST

START_TEST(a_radio_that_is_down_keeps_its_name_and_address)
{
    give(DOWN, "fd00::4")->tentative = true;
    take_survey("interfaces = [\"wlan1\"]; peers = [\"fe80::2%tun0\", \"fe80::2%tun9\"];", "a");
    ck_assert_str_eq(text_of(survey.addresses, survey.address_count), "fd00::4");
    ck_assert(survey.link_count == 0 && survey.device_count == 1 && !survey.needs_stand_in);
    ck_assert(survey.peer_count == 1 && survey.peers[0].ifindex == TUN);
}
END_TEST

START_TEST(too_many_addresses_are_cut_and_reported)
{
    for (unsigned i = 0; i <= MESH_MOST_ADDRESSES; i++)
        give(WLAN, "fd01::")->address.bytes[15] = (uint8_t)i;
    take_survey("", "a");
    ck_assert_uint_eq(survey.address_count, MESH_MOST_ADDRESSES);
    ck_assert_str_eq(survey.left_out, "addresses");
}
END_TEST

START_TEST(state_survives_a_restart)
{
    struct random random;
    struct state state;
    struct state again;

    random_seed(&random, 1);
    state_load(&state, "state");
    ck_assert(state.random_eui64 == 0 && state.address.size == 0);
    state.address = address_of("fd00::5");
    state_draw_eui64(&state, &random);
    state_load(&again, "state");
    ck_assert(again.random_eui64 != 0 && again.random_eui64 == state.random_eui64);
    ck_assert(address_equal(&again.address, &state.address));
}
END_TEST

static const char *const damaged_states[] = {
    "",
    "{\"version\": 1, \"address\": \"fd00:",
    "{\"version\": 1, \"stand_in\": \"0123456789abcdef\", \"address\": \"nowhere\"}",
    "{\"version\": 1, \"stand_in\": 5}",
    "{\"version\": 1, \"stand_in\": \"-123456789abcdef\"}",
    "[1]",
};

START_TEST(a_damaged_state_is_set_aside)
{
    struct state state;
    ck_assert(file_replace("state", damaged_states[_i], strlen(damaged_states[_i]), 0600));
    state_load(&state, "state");
    ck_assert(state.random_eui64 == 0 && state.address.size == 0 && state_save(&state));
    ck_assert_str_eq(scratch_read("state.damaged"), damaged_states[_i]);
}
END_TEST

START_TEST(a_later_versions_state_stays)
{
    static const char later[] = "{\"version\": 2, \"address\": [\"fd00::5\"]}";
    struct state state;
    ck_assert(file_replace("state", later, strlen(later), 0600));
    state_load(&state, "state");
    ck_assert(!state_save(&state));
    ck_assert_str_eq(scratch_read("state"), later);
}
END_TEST

static const struct {
    const char *name;
    bool branch;
} branches[] = {
    {"manet", true},
    {"north.manet", true},
    {"alpha.north.manet", true},
    {"_TCP.alpha.north.manet", true},
    {"eui-64.alpha.north.manet", true},
    {"00-11.eui-64.alpha.north.manet", true},
    {"a.00-11.eui-64.alpha.north.manet", false},
    {"_http._tcp.alpha.north.manet", false},
    {"a.alpha.north.manet", false},
    {"beta.north.manet", false},
    {".", false},
};

START_TEST(names_above_hosts_exist)
{
    uint8_t name[NAME_SIZE];
    ck_assert(name_from_text(name, branches[_i].name));
    ck_assert(name_is_branch(name, (const uint8_t *)"\5alpha\5north\5manet") ==
              branches[_i].branch);
}
END_TEST

/* Answers a plain A query with so many records of each family. */
static struct message reply_with(size_t ipv4_count, size_t ipv6_count)
{
    static const uint8_t rdata[16];
    static uint8_t out[DNS_CLASSIC_SIZE];
    uint8_t query[DNS_CLASSIC_SIZE];
    struct record records[64];
    struct builder builder;
    struct request request;
    struct message reply;

    for (size_t i = 0; i < ipv4_count + ipv6_count; i++)
        records[i] = (struct record){NAME_MANET,
                                     i < ipv6_count ? DNS_TYPE_AAAA : DNS_TYPE_A,
                                     DNS_CLASS_IN,
                                     10,
                                     i < ipv6_count ? 16 : 4,
                                     rdata};
    builder_start(&builder, query, sizeof query, 7, 0);
    builder_question(&builder, NAME_MANET, DNS_TYPE_A);
    ck_assert_int_eq(request_read(&request, query, builder_finish(&builder), false, NULL), 0);
    const struct mesh_answer answer = {MESH_FOUND, records, ipv4_count + ipv6_count, 0, 0};
    ck_assert(message_parse(&reply, out, reply_answer(&request, &answer, NAME_MANET, NULL, out)));
    return reply;
}

START_TEST(the_other_family_comes_whole_or_not_at_all)
{
    struct message reply = reply_with(2, 3);
    ck_assert(reply.counts[DNS_ANSWER] == 2 && reply.counts[DNS_ADDITIONAL] == 3);
    reply = reply_with(2, 30);
    ck_assert(reply.counts[DNS_ANSWER] == 2 && reply.counts[DNS_ADDITIONAL] == 0);
    ck_assert((reply.flags & DNS_FLAG_TC) == 0);
    ck_assert((reply_with(40, 0).flags & DNS_FLAG_TC) != 0);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_checked_fixture(tests, scratch_enter, scratch_leave);
    tcase_add_loop_test(tests, any_host_name_gives_a_safe_label, 0, (int)COUNT_OF(host_names));
    tcase_add_test(tests, only_the_meshes_usable_addresses_are_published);
    tcase_add_test(tests, a_radio_that_is_down_keeps_its_name_and_address);
    tcase_add_test(tests, too_many_addresses_are_cut_and_reported);
    tcase_add_test(tests, state_survives_a_restart);
    tcase_add_loop_test(tests, a_damaged_state_is_set_aside, 0, (int)COUNT_OF(damaged_states));
    tcase_add_test(tests, a_later_versions_state_stays);
    tcase_add_loop_test(tests, names_above_hosts_exist, 0, (int)COUNT_OF(branches));
    tcase_add_test(tests, the_other_family_comes_whole_or_not_at_all);
}
