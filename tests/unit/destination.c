/* Which of a node's addresses an asker gives out. */
#include "common/destination.h"

#include <stdio.h>

#include "common/macros.h"
#include "tests/unit/suite.h"

#define FOREIGN DESTINATION_LINK_FOREIGN
#define MESH DESTINATION_LINK_MESH
#define DIRECT DESTINATION_LINK_DIRECT

enum {
    SECONDARY = 1,
    DUPLICATE = 2,
};

struct candidate {
    const char *address;
    enum route_kind kind;
    enum destination_link link;
    unsigned flags;
    const char *gateway;
};

static const struct {
    const char *story;
    struct candidate candidates[4];
    const char *expected;
} cases[] = {
    {"no routes yet",
     {{"fd00::2", ROUTE_NONE, FOREIGN, 0, NULL},
      {"10.0.0.2", ROUTE_DEFAULT, FOREIGN, 0, NULL},
      {"192.168.1.50", ROUTE_DEFAULT, FOREIGN, SECONDARY, NULL},
      {"fe80::2", ROUTE_UNKNOWN, FOREIGN, 0, NULL}},
     "fd00::2 10.0.0.2"},
    {"an old owner's tether and LAN",
     {{"192.168.2.2", ROUTE_LOCAL, FOREIGN, 0, NULL},
      {"192.168.1.50", ROUTE_ON_LINK, FOREIGN, 0, NULL},
      {"10.0.0.2", ROUTE_NONE, FOREIGN, 0, NULL}},
     "10.0.0.2"},
    {"an old owner's uplink",
     {{"2001:db8::2", ROUTE_DEFAULT, FOREIGN, 0, NULL}, {"10.0.0.2", ROUTE_HOST, MESH, 0, NULL}},
     "10.0.0.2"},
    {"a specific route beats a default one",
     {{"10.9.0.2", ROUTE_DEFAULT, MESH, 0, NULL}, {"10.0.0.2", ROUTE_PREFIX, MESH, 0, NULL}},
     "10.0.0.2"},
    {"an announced LAN serves only the family that has no other",
     {{"10.0.0.2", ROUTE_HOST, MESH, 0, NULL},
      {"10.1.0.1", ROUTE_HOST, MESH, SECONDARY, NULL},
      {"fd01::1", ROUTE_PREFIX, MESH, SECONDARY, NULL}},
     "10.0.0.2 fd01::1"},
    {"the radio's address is not announced",
     {{"10.0.0.2", ROUTE_NONE, FOREIGN, 0, NULL},
      {"10.1.0.1", ROUTE_PREFIX, MESH, SECONDARY, NULL}},
     "10.1.0.1"},
    {"an announced tether",
     {{"fd00::2", ROUTE_HOST, MESH, 0, NULL},
      {"192.168.2.2", ROUTE_HOST, MESH, SECONDARY | DUPLICATE, NULL}},
     "fd00::2"},
    {"two LANs with one prefix, and nodes on each",
     {{"192.168.1.50", ROUTE_ON_LINK, MESH, 0, NULL}, {"10.0.0.2", ROUTE_NONE, FOREIGN, 0, NULL}},
     "10.0.0.2"},
    {"one LAN",
     {{"192.168.1.50", ROUTE_ON_LINK, DIRECT, 0, NULL}, {"10.0.0.2", ROUTE_NONE, FOREIGN, 0, NULL}},
     "192.168.1.50"},
    {"a link-local mesh",
     {{"192.168.1.50", ROUTE_DEFAULT, DIRECT, SECONDARY, "fe80::3"},
      {"fe80::2", ROUTE_UNKNOWN, FOREIGN, 0, NULL},
      {"169.254.0.2", ROUTE_UNKNOWN, FOREIGN, 0, NULL}},
     "fe80::2 169.254.0.2"},
    {"the node is our gateway",
     {{"10.1.0.1", ROUTE_DEFAULT, DIRECT, SECONDARY, "fe80::2"},
      {"fe80::2", ROUTE_UNKNOWN, FOREIGN, 0, NULL}},
     "10.1.0.1"},
    {"a far node's bridge", {{"10.1.0.1", ROUTE_NONE, FOREIGN, SECONDARY, NULL}}, "10.1.0.1"},
    {"a far node's LAN, by our uplink",
     {{"10.1.0.1", ROUTE_DEFAULT, FOREIGN, SECONDARY, NULL}},
     ""},
    {"a conflict in one family",
     {{"fd00::2", ROUTE_HOST, MESH, DUPLICATE, NULL}, {"10.0.0.2", ROUTE_HOST, MESH, 0, NULL}},
     "10.0.0.2"},
    {"a conflict over the only address",
     {{"fd00::2", ROUTE_HOST, MESH, DUPLICATE, NULL}},
     "fd00::2"},
    {"only our own address", {{"10.0.0.2", ROUTE_LOCAL, FOREIGN, 0, NULL}}, ""},
};

START_TEST(only_addresses_that_lead_to_the_node_are_selected)
{
    struct destinations list = {0};
    char all[256] = "";
    char one[ADDRESS_TEXT_SIZE];
    size_t length = 0;

    for (size_t i = 0; i < COUNT_OF(cases[_i].candidates); i++) {
        const struct candidate *candidate = &cases[_i].candidates[i];
        struct address address;
        if (candidate->address == NULL)
            break;
        ck_assert(address_from_text(&address, candidate->address));
        destinations_add(&list, &address, (candidate->flags & SECONDARY) != 0);
        list.items[i].duplicate = (candidate->flags & DUPLICATE) != 0;
        list.items[i].link = candidate->link;
        list.items[i].route.kind = candidate->kind;
        if (candidate->gateway != NULL)
            ck_assert(address_from_text(&list.items[i].route.gateway, candidate->gateway));
    }
    destinations_select(&list);
    for (size_t i = 0; i < list.count; i++)
        if (list.items[i].selected)
            length +=
                (size_t)snprintf(all + length, sizeof all - length, "%s%s", length > 0 ? " " : "",
                                 address_to_text(&list.items[i].address, one));
    ck_assert_msg(strcmp(all, cases[_i].expected) == 0, "%s: got `%s`", cases[_i].story, all);
}
END_TEST

void suite_fill(TCase *tests)
{
    tcase_add_loop_test(tests, only_addresses_that_lead_to_the_node_are_selected, 0,
                        (int)COUNT_OF(cases));
}
