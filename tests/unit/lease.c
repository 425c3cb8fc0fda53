/* What manet-lease makes of dnsmasq's events. */
#include <nettle/base64.h>

#include "common/macros.h"
#include "gateway/lease/event.h"
#include "tests/unit/suite.h"

#define MAC "01:02:03:04:05:06"
#define DUID "00:01:00:06:41:2d:f1:66:01:02:03:04:05:06"
#define ADD .action = "add", .station = MAC, .address = "10.0.0.1"

static struct lease_event parsed(const struct event_text *text, const uint8_t *default_domain)
{
    char error[ERROR_SIZE];
    struct lease_event event;
    ck_assert_msg(event_parse(&event, text, default_domain, error), "%s", error);
    return event;
}

/* The examples of RFC 4701, section 3.6; and the first again, as RFC 4361 sends it over IPv4. */
static const struct {
    struct event_text text;
    const char *dhcid;
} identities[] = {
    {{.action = "add", .station = DUID, .address = "2001:db8::1", .host_name = "chi6.example.com"},
     "AAIBY2/AuCccgoJbsaxcQc9TUapptP69lOjxfNuVAA2kjEA="},
    {{ADD, .client_id = "01:07:08:09:0a:0b:0c", .host_name = "CHI.example.com"},
     "AAEBOSD+XR3Os/0LozeXVqcNc7FwCfQdWL3b/NaiUDlW2No="},
    {{ADD, .host_name = "client.example.com"}, "AAABxLmlskllE0MVjd57zHcWmEH3pCQ6VytcKD//7es/deY="},
    {{ADD, .client_id = "ff:00:00:00:01:" DUID, .host_name = "chi6.example.com"},
     "AAIBY2/AuCccgoJbsaxcQc9TUapptP69lOjxfNuVAA2kjEA="},
};

START_TEST(the_dhcid_is_that_of_the_rfc)
{
    const struct lease_event event = parsed(&identities[_i].text, NAME_ROOT);
    uint8_t dhcid[DHCID_SIZE];
    char text[BASE64_ENCODE_RAW_LENGTH(DHCID_SIZE) + 1] = "";
    identifier_to_dhcid(&event.identifier, event.name, dhcid);
    base64_encode_raw(text, sizeof dhcid, dhcid);
    ck_assert_str_eq(text, identities[_i].dhcid);
}
END_TEST

static const struct {
    struct event_text text;
    const char *default_domain;
    const char *name;
} names[] = {
    {{ADD, .host_name = "rover", .supplied_host_name = "Rover.Home.Example.", .domain = "lan"},
     "",
     "rover.home.example"},
    {{ADD, .host_name = "given", .supplied_host_name = "asked", .domain = "lan"}, "", "given.lan"},
    {{ADD, .host_name = "rover", .domain = "lan"}, "\4home", "rover.home"},
    {{ADD, .supplied_host_name = "rover"}, "\4home", "rover.home"},
    {{ADD, .host_name = "My_Laptop_"}, "\4home", "my_laptop_.home"},
    {{ADD, .host_name = "rover"}, "", "."},
    {{ADD}, "\4home", "."},
    {{ADD, .supplied_host_name = "*.home"}, "", "."},
    {{ADD, .supplied_host_name = "_ldap._tcp.home"}, "", "."},
    {{ADD, .supplied_host_name = "a\\.b.home"}, "", "."},
    {{ADD, .supplied_host_name = "-rf.home"}, "", "."},
    {{ADD, .supplied_host_name = "a..home"}, "\4home", "."},
};

START_TEST(only_plain_host_names_count)
{
    char text[NAME_TEXT_SIZE];
    const struct lease_event event =
        parsed(&names[_i].text, (const uint8_t *)names[_i].default_domain);
    ck_assert_str_eq(name_to_text(event.name, text), names[_i].name);
    const bool named =
        names[_i].text.host_name != NULL || names[_i].text.supplied_host_name != NULL;
    ck_assert_int_eq(event.name_fault[0] != '\0', named && event.name[0] == 0);
}
END_TEST

static const struct {
    struct event_text text;
    enum event_kind kind;
} kinds[] = {
    {{.action = "old", .station = MAC, .address = "10.0.0.1"}, EVENT_LEASED},
    {{.action = "old", .station = MAC, .address = "10.0.0.1", .data_missing = "1"}, EVENT_RECALLED},
    {{.action = "old", .station = MAC, .address = "10.0.0.1", .old_host_name = "rover"},
     EVENT_IGNORED},
    {{.action = "del", .station = "06-" MAC, .address = "10.0.0.1"}, EVENT_ENDED},
    {{.action = "add", .station = DUID, .address = "fd00::1", .iaid = "T12"}, EVENT_IGNORED},
    {{.action = "tftp", .station = "512"}, EVENT_IGNORED},
};

START_TEST(actions_are_told_apart)
{
    ck_assert_int_eq(parsed(&kinds[_i].text, NAME_ROOT).kind, kinds[_i].kind);
}
END_TEST

static const struct {
    struct event_text text;
    const char *error;
} faults[] = {
    {{.action = "add", .station = MAC}, "`add` needs a MAC address and an IP address"},
    {{.action = "add", .station = MAC, .address = "10.0.0"}, "`10.0.0` is no IP address"},
    {{.action = "add", .station = "eth0", .address = "10.0.0.1"},
     "`eth0` is no MAC address or DUID"},
    {{ADD, .client_id = "01:2"}, "the identifier of the client at 10.0.0.1 is malformed"},
    {{ADD, .time_remaining = "-5"}, "DNSMASQ_TIME_REMAINING is no number of seconds"},
};

START_TEST(a_malformed_event_names_the_cause)
{
    char error[ERROR_SIZE];
    struct lease_event event;
    ck_assert(!event_parse(&event, &faults[_i].text, NAME_ROOT, error));
    ck_assert_str_eq(error, faults[_i].error);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, the_dhcid_is_that_of_the_rfc, 0, COUNT_OF(identities));
    tcase_add_loop_test(tests, only_plain_host_names_count, 0, COUNT_OF(names));
    tcase_add_loop_test(tests, actions_are_told_apart, 0, COUNT_OF(kinds));
    tcase_add_loop_test(tests, a_malformed_event_names_the_cause, 0, COUNT_OF(faults));
}
