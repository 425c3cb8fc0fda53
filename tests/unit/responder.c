/* The parts of manetd that decide without a network: the attachment, the state file, local replies.
 */
#include <string.h>

#include "common/dns/builder.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "responder/host/attachment.h"
#include "responder/host/state.h"
#include "responder/local/reply.h"
#include "responder/mesh/zone/addresses.h"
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
static struct attachment attachment;
static struct destinations published;
static bool published_whole;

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

/* Nodes are heard on the interface `heard`, unless that is 0. */
static void attach(const char *config, const char *host_name, uint32_t heard)
{
    const struct address managed = address_of("fd00::99");
    char error[SETTINGS_ERROR_SIZE];
    struct settings settings;

    ck_assert_msg(settings_parse(&settings, config, strlen(config), "test", error), "%s", error);
    attachment_free(&attachment);
    ck_assert(attachment_make(&attachment, &settings, &inventory, host_name, &managed));

    const struct mesh_setup setup = {.settings = &settings,
                                     .links = attachment.links,
                                     .link_count = attachment.link_count,
                                     .addresses = attachment.addresses,
                                     .address_count = attachment.address_count};
    struct context context = {.settings = &settings};
    struct interfaces links = {.context = &context};
    struct own_addresses own = {.context = &context, .interfaces = &links};
    ck_assert(interfaces_configure(&links, &setup));
    ck_assert(heard == 0 || interfaces_hear(&links, heard, false));
    own_addresses_configure(&own, &setup);
    published_whole = own_addresses_list(&own, NULL, &published);
    buffer_free(&own.all);
    interfaces_free(&links);
    settings_free(&settings);
}

static const char *text_of(const struct address *address)
{
    static char text[ADDRESS_TEXT_SIZE];
    return address_to_text(address, text);
}

/* Secondary addresses stand in parentheses. */
static const char *published_text(void)
{
    static char all[1024];
    size_t length = 0;

    all[0] = '\0';
    for (size_t i = 0; i < published.count; i++) {
        const bool secondary = published.items[i].secondary;
        length += (size_t)snprintf(all + length, sizeof all - length, "%s%s%s%s", i > 0 ? " " : "",
                                   secondary ? "(" : "", text_of(&published.items[i].address),
                                   secondary ? ")" : "");
    }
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
    attach("", host_names[_i][0], 0);
    ck_assert_str_eq(name_to_text(attachment.user_id, text), host_names[_i][1]);
}
END_TEST

START_TEST(only_the_meshes_usable_addresses_are_published)
{
    give(DOWN, "10.0.0.4");
    give(LO, "127.0.0.1");
    give(LO, "10.0.0.1");
    give(WLAN, "fe80::1");
    give(WLAN, "fd00::7")->short_lived = true;
    give(WLAN, "fd00::8")->tentative = true;
    give(WLAN, "fd00::1");
    give(WLAN, "fd00::99");
    give(TUN, "fd00::1");
    give(DOCKER, "172.17.0.1");
    give(PORT, "10.0.0.6");
    attach("", "a", 0);
    ck_assert_str_eq(published_text(), "10.0.0.1 fd00::1 (10.0.0.4)");
    ck_assert_uint_eq(attachment.link_count, 2);
    ck_assert_str_eq(text_of(&attachment_link(&attachment, WLAN)->source6), "fe80::1");
    ck_assert_str_eq(text_of(&attachment_link(&attachment, WLAN)->source4), "10.0.0.1");
    ck_assert_str_eq(text_of(&attachment_link(&attachment, TUN)->source6), "fd00::1");
    ck_assert(attachment.mac_count == 2 && attachment.macs[0] == 0x11 &&
              attachment.macs[1] == 0x33);
    ck_assert(attachment.needs_random_eui64 && attachment.links[0].ifindex == WLAN);
}
END_TEST

START_TEST(a_radio_that_is_down_keeps_its_name_and_address)
{
    give(DOWN, "fd00::4")->tentative = true;
    attach("interfaces = [\"wlan1\"]; peers = [\"fe80::2%tun0\", \"fe80::2%tun9\"];", "a", 0);
    ck_assert_str_eq(published_text(), "(fd00::4)");
    ck_assert(attachment.link_count == 0 && attachment.mac_count == 1 &&
              !attachment.needs_random_eui64);
    ck_assert(attachment.peer_count == 1 && attachment.peers[0].ifindex == TUN);
}
END_TEST

START_TEST(too_many_addresses_are_cut_and_reported)
{
    for (unsigned i = 0; i <= MESH_MOST_ADDRESSES; i++)
        give(WLAN, "fd01::")->address.bytes[15] = (uint8_t)i;
    attach("", "a", 0);
    ck_assert_uint_eq(published.count, MESH_MOST_ADDRESSES);
    ck_assert(!published_whole);

    /* It does no harm once another interface turns out to be the mesh's. */
    give(TUN, "10.0.0.5");
    attach("", "a", TUN);
    ck_assert(published_whole && published.count == MESH_MOST_ADDRESSES);
    ck_assert_str_eq(text_of(&published.items[0].address), "10.0.0.5");
}
END_TEST

START_TEST(addresses_beside_the_mesh_are_secondary)
{
    give(TUN, "10.8.0.1");
    give(TUN, "2001:db8::1");
    give(WLAN, "fd00::7")->short_lived = true;
    give(LO, "10.0.0.53");
    attach("shared-addresses = [\"10.0.0.53\"];", "a", WLAN);
    ck_assert_str_eq(published_text(), "fd00::7 (10.8.0.1) (2001:db8::1) (10.0.0.53)");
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
    tcase_add_test(tests, addresses_beside_the_mesh_are_secondary);
    tcase_add_test(tests, state_survives_a_restart);
    tcase_add_loop_test(tests, a_damaged_state_is_set_aside, 0, (int)COUNT_OF(damaged_states));
    tcase_add_test(tests, a_later_versions_state_stays);
    tcase_add_loop_test(tests, names_above_hosts_exist, 0, (int)COUNT_OF(branches));
    tcase_add_test(tests, the_other_family_comes_whole_or_not_at_all);
}
