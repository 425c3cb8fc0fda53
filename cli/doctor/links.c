/* Checks that the mesh's datagrams get in and out. */
#include "cli/doctor/checks.h"

#include <stdlib.h>

#include "cli/doctor/experiments.h"
#include "cli/doctor/kernel.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "common/macros.h"
#include "common/resolver/view.h"
#include "common/route.h"

#define MOST_EXAMINED 8
#define SLOW_DISCOVERY_MS 30000

static bool is_alone(const struct doctor *doctor)
{
    return json_array_size(doctor_list(doctor, "neighbours")) == 0;
}

/* The interfaces on which the module would ask, with no daemon. */
static json_t *own_interfaces(void)
{
    struct view view;
    struct link_list links;
    json_t *names = json_array();
    view_load(&view, &links);
    for (size_t i = 0; i < links.count; i++) {
        char name[IF_NAMESIZE];
        if (if_indextoname(links.items[i].ifindex, name) != NULL)
            json_array_append_new(names, json_string(name));
    }
    return names;
}

static json_t *daemon_interfaces(const struct doctor *doctor)
{
    const json_t *interfaces = doctor_list(doctor, "interfaces");
    json_t *names = json_array();
    for (size_t i = 0; i < json_array_size(interfaces); i++) {
        const json_t *interface = json_array_get(interfaces, i);
        if ((row_flag(interface, "multicast") || doctor->settings.peer_count > 0 ||
             !is_alone(doctor)) &&
            (row_flag(interface, "ipv6") || row_flag(interface, "ipv4")))
            json_array_append(names, json_object_get(interface, "name"));
    }
    return names;
}

void check_interfaces(struct doctor *doctor)
{
    json_t *findings = doctor->findings;
    json_t *names = doctor->status != NULL ? daemon_interfaces(doctor) : own_interfaces();
    char *text = writer_cell(names);
    if (json_array_size(names) > 0) {
        findings_add(findings, "interfaces", VERDICT_OK, "The mesh is on %s.", text);
    } else {
        findings_add(findings, "interfaces", VERDICT_PROBLEM,
                     "There is no usable interface: one that is up, has an address and multicast, "
                     "is no port of a bridge or the like, and %s.",
                     doctor->settings.interface_count > 0 ? "matches `interfaces`"
                                                          : "is not named like docker* or veth*");
        findings_fix(findings, "Bring the radio up (`ip link set NAME up`), or name it in "
                               "`interfaces`. For a link without multicast, set `peers`.");
    }
    if (row_flag(doctor_list(doctor, "left_out"), "interfaces")) {
        findings_add(findings, "interfaces", VERDICT_WARNING,
                     "This machine has more interfaces than manetd's limit, so some are left out.");
        findings_fix(findings, "Name the mesh's in `interfaces`.");
    }
    free(text);
    json_decref(names);
}

static bool speaks_ipv6(const struct doctor *doctor, const json_t *interface)
{
    return row_flag(interface, "ipv6") && doctor->settings.group6.size > 0;
}

/* A firewall on an uplink is no fault, so this is for interfaces on which something is amiss. */
static bool check_firewall(struct doctor *doctor, const json_t *interface)
{
    const struct endpoint group = {
        .address =
            speaks_ipv6(doctor, interface) ? doctor->settings.group6 : doctor->settings.group4,
        .port = (uint16_t)row_number(doctor->status, "port"),
        .ifindex = (uint32_t)row_number(interface, "index"),
    };
    char text[ADDRESS_TEXT_SIZE];

    if (!row_flag(interface, "multicast") || group.address.size == 0 ||
        group.port != doctor->settings.port ||
        (group.address.size == 4 && !row_flag(interface, "ipv4")))
        return false;
    const enum firewall_verdict verdict = experiment_firewall(&group);
    if (verdict == FIREWALL_OPEN)
        return false;
    /* Of several silent interfaces, we cannot tell which is meant for the mesh. */
    const bool certain =
        !is_alone(doctor) || json_array_size(doctor_list(doctor, "interfaces")) == 1;
    findings_add(doctor->findings, "firewall", certain ? VERDICT_PROBLEM : VERDICT_WARNING,
                 "This node's firewall drops the mesh's datagrams as they %s %s.",
                 verdict == FIREWALL_BLOCKS_INPUT ? "arrive on" : "leave by",
                 row_text(interface, "name"));
    findings_fix(doctor->findings, "Let UDP port %u in and out there, in unicast and to %s.",
                 group.port, address_to_text(&group.address, text));
    return true;
}

static bool check_rp_filter(struct doctor *doctor, const json_t *interface)
{
    const char *name = row_text(interface, "name");
    const bool ipv4_only = !speaks_ipv6(doctor, interface);

    if (!row_flag(interface, "ipv4") || !kernel_filters_reverse_path(name))
        return false;
    const unsigned long long drops = kernel_reverse_path_drops();
    const bool certain = ipv4_only && is_alone(doctor);
    if (drops == 0 || (!ipv4_only && !is_alone(doctor)))
        return false;
    findings_add(doctor->findings, "rp_filter", certain ? VERDICT_PROBLEM : VERDICT_WARNING,
                 "rp_filter is on for %s, so the kernel drops an IPv4 neighbour's datagrams until "
                 "it has a route to that neighbour. It has dropped %llu so far.",
                 name, drops);
    findings_fix(doctor->findings,
                 "Run `sysctl net.ipv4.conf.all.rp_filter=0 net/ipv4/conf/%s/rp_filter=0`, and "
                 "keep both in /etc/sysctl.d/.",
                 name);
    return true;
}

static void check_discovery(struct doctor *doctor, const json_t *interface)
{
    const char *name = row_text(interface, "name");
    const long long rtt = row_number(interface, "rtt_ms");
    const long long wait = kernel_discovery_wait(name, speaks_ipv6(doctor, interface));
    const long long advised = MAX_OF(2 * rtt, SLOW_DISCOVERY_MS);

    if (wait == 0 || rtt <= wait)
        return;
    findings_add(doctor->findings, "slow_link", VERDICT_WARNING,
                 "A round trip on %s takes %lld ms, but the kernel's neighbour discovery retries "
                 "after %lld ms. Those retries can fill a slow channel.",
                 name, rtt, wait);
    findings_fix(doctor->findings,
                 "On each node, run `sysctl net/ipv4/neigh/%s/retrans_time_ms=%lld "
                 "net/ipv6/neigh/%s/retrans_time_ms=%lld`, and keep both in /etc/sysctl.d/.",
                 name, advised, name, advised);
}

static bool is_deaf(const json_t *neighbour)
{
    return json_is_false(json_object_get(neighbour, "hears_us"));
}

static bool has_deaf_neighbour(const struct doctor *doctor, const json_t *interface)
{
    const json_t *neighbours = doctor_list(doctor, "neighbours");
    for (size_t i = 0; i < json_array_size(neighbours); i++) {
        const json_t *neighbour = json_array_get(neighbours, i);
        if (is_deaf(neighbour) && row_is(neighbour, "interface", row_text(interface, "name")))
            return true;
    }
    return false;
}

/* Returns whether this machine drops the mesh's datagrams. The newest interfaces come first. */
static bool check_filters(struct doctor *doctor)
{
    const json_t *interfaces = doctor_list(doctor, "interfaces");
    size_t examined = 0;
    bool found = false;

    for (size_t i = json_array_size(interfaces); i-- > 0 && examined < MOST_EXAMINED;) {
        const json_t *interface = json_array_get(interfaces, i);
        const bool amiss = is_alone(doctor) || has_deaf_neighbour(doctor, interface);
        const bool dropped =
            check_rp_filter(doctor, interface) || (amiss && check_firewall(doctor, interface));
        examined += amiss || dropped;
        found |= dropped;
    }
    return found;
}

static void report_no_neighbour(struct doctor *doctor)
{
    if (!row_flag(doctor->status, "directory")) {
        findings_add(doctor->findings, "neighbours", VERDICT_OK,
                     "With the directory off, neighbours show only when they send.");
        return;
    }
    findings_add(doctor->findings, "neighbours", VERDICT_WARNING, "No neighbour is heard.");
    findings_fix(doctor->findings,
                 "If one is in range, see that it runs manetd with the same `port` and `groups`, "
                 "and run `manetctl doctor` there. An access point that isolates its clients must "
                 "run manetd itself. Where multicast is filtered, set `peers`.");
}

void check_neighbours(struct doctor *doctor)
{
    const json_t *neighbours = doctor_list(doctor, "neighbours");
    const size_t count = json_array_size(neighbours);
    const bool filtered = check_filters(doctor);
    const json_t *interfaces = doctor_list(doctor, "interfaces");
    size_t deaf = 0;

    for (size_t i = 0; i < json_array_size(interfaces); i++)
        check_discovery(doctor, json_array_get(interfaces, i));
    for (size_t i = 0; i < count; i++) {
        const json_t *neighbour = json_array_get(neighbours, i);
        if (!is_deaf(neighbour))
            continue;
        deaf++;
        findings_add(doctor->findings, "neighbours", VERDICT_PROBLEM,
                     "We hear %s on %s, but it does not hear us.",
                     row_text(neighbour, row_is(neighbour, "name", "") ? "address" : "name"),
                     row_text(neighbour, "interface"));
        if (!filtered)
            findings_fix(doctor->findings,
                         "Run `manetctl doctor` there, which looks at its firewall and rp_filter. "
                         "See that this node's firewall lets UDP port %lld in as unicast too. "
                         "Otherwise the radio link is one-way: check antenna and transmit power.",
                         row_number(doctor->status, "port"));
    }
    if (count > 0 && deaf == 0)
        findings_add(doctor->findings, "neighbours", VERDICT_OK, "%zu %s in range.", count,
                     count == 1 ? "neighbour is" : "neighbours are");
    else if (count == 0 && !filtered && json_array_size(doctor_list(doctor, "strangers")) == 0)
        report_no_neighbour(doctor);
}

static bool lists_address(const json_t *rows, const char *address)
{
    for (size_t i = 0; i < json_array_size(rows); i++)
        if (row_is(json_array_get(rows, i), "address", address))
            return true;
    return false;
}

/* A peer that is also in range may be heard at another of its addresses. */
static bool is_heard(const struct doctor *doctor, const char *address)
{
    for (size_t i = 0; i < json_array_size(doctor->nodes); i++)
        if (lists_address(json_object_get(json_array_get(doctor->nodes, i), "candidates"), address))
            return true;
    return lists_address(doctor_list(doctor, "neighbours"), address) ||
           lists_address(doctor_list(doctor, "strangers"), address);
}

static void check_peer(struct doctor *doctor, const struct settings_peer *peer)
{
    const struct address *address = &peer->endpoint.address;
    const enum route_kind route =
        address_is_routable(address) ? route_find(address).kind : ROUTE_UNKNOWN;
    char text[ADDRESS_TEXT_SIZE];

    /* One list of peers may serve every node, so it may name this one. */
    if (route == ROUTE_LOCAL || is_heard(doctor, address_to_text(address, text)))
        return;
    findings_add(doctor->findings, "peers", is_alone(doctor) ? VERDICT_PROBLEM : VERDICT_WARNING,
                 "The peer %s does not answer.", text);
    if (peer->interface[0] != '\0' && if_nametoindex(peer->interface) == 0)
        findings_fix(doctor->findings, "There is no interface %s.", peer->interface);
    else if (route == ROUTE_NONE)
        findings_fix(doctor->findings, "There is no route to it: add one, or bring its tunnel up.");
    else
        findings_fix(doctor->findings,
                     "See that it runs manetd on UDP port %u, with no firewall in between. List "
                     "this node in its `peers` too if it runs an older release, or if the mesh has "
                     "no key and this node's address is a public one.",
                     peer->endpoint.port);
}

void check_peers(struct doctor *doctor)
{
    /* With the directory off, a peer has no reason to send. */
    if (!row_flag(doctor->status, "directory"))
        return;
    for (size_t i = 0; i < doctor->settings.peer_count; i++)
        check_peer(doctor, &doctor->settings.peers[i]);
}
