/* Checks that names lead somewhere: a name service supplies addresses, but no routes. */
#include "cli/doctor/checks.h"

#include <netdb.h>

#include "cli/output/rows.h"
#include "common/route.h"

#define MOST_NAMED 5
#define ROUTING_FIX "Run a routing daemon such as babeld or olsrd on every node, and have it"

struct tally {
    size_t nodes;
    size_t faulty;
};

static bool is_mesh_interface(const struct doctor *doctor, uint32_t ifindex)
{
    const json_t *neighbours = json_object_get(doctor->status, "neighbours");
    char name[IF_NAMESIZE];
    if (json_array_size(neighbours) == 0 || if_indextoname(ifindex, name) == NULL)
        return true;
    for (size_t i = 0; i < json_array_size(neighbours); i++) {
        if (row_is(json_array_get(neighbours, i), "interface", name))
            return true;
    }
    return false;
}

/* A default route toward the Internet matches every address, and reaches none in the mesh. */
static bool has_route(const struct doctor *doctor, const char *text)
{
    struct address address;
    if (text == NULL || !address_from_text(&address, text) || address_is_link_local(&address))
        return true;
    const struct route route = route_find(&address);
    return route.kind == ROUTE_DEFAULT ? is_mesh_interface(doctor, route.ifindex)
                                       : route.kind != ROUTE_NONE;
}

static void check_node(struct doctor *doctor, const char *name, const json_t *addresses,
                       struct tally *tally)
{
    const char *unrouted = NULL;
    bool reachable = false;
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        const char *address = json_string_value(json_array_get(addresses, i));
        if (has_route(doctor, address))
            reachable = true;
        else if (unrouted == NULL)
            unrouted = address;
    }
    tally->nodes++;
    if (unrouted == NULL || (tally->faulty++ >= MOST_NAMED &&
                             (reachable || findings_count(doctor->findings, VERDICT_PROBLEM) > 0)))
        return;
    findings_add(doctor->findings, "routes", reachable ? VERDICT_WARNING : VERDICT_PROBLEM,
                 "%s resolves to %s, but there is no route to it%s.", name, unrouted,
                 reachable ? "; another of its addresses has one" : " in the mesh");
    if (tally->faulty == 1)
        findings_fix(doctor->findings,
                     ROUTING_FIX " announce that address; `ip route get %s` shows "
                                 "the kernel's view.",
                     unrouted);
}

void check_own_address(struct doctor *doctor)
{
    const json_t *addresses = json_object_get(doctor->status, "addresses");
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        const char *text = json_string_value(json_array_get(addresses, i));
        struct address address;
        if (text != NULL && address_from_text(&address, text) && address_is_routable(&address))
            return;
    }
    if (json_array_size(json_object_get(doctor->status, "interfaces")) == 0 ||
        json_is_object(json_object_get(doctor->status, "managed_address")))
        return;
    findings_add(doctor->findings, "addresses", VERDICT_WARNING,
                 "This node has no routable address, so only its neighbours can reach it.");
    findings_fix(doctor->findings, "Give it one, or let manetd pick one with `address-prefix`.");
}

void check_routes(struct doctor *doctor)
{
    struct reply who;
    struct tally tally = {0};
    daemon_ask(&who, "who", NULL, DAEMON_SLOW_MS);
    rows_sort(who.items, rows_compare_names);
    for (size_t i = 0; i < json_array_size(who.items); i++) {
        const json_t *node = json_array_get(who.items, i);
        if (!row_flag(node, "local"))
            check_node(doctor, row_text(node, "name"), json_object_get(node, "addresses"), &tally);
    }
    if (tally.faulty > MOST_NAMED)
        findings_add(doctor->findings, "routes", VERDICT_WARNING,
                     "In all, %zu of %zu nodes have an address with no route.", tally.faulty,
                     tally.nodes);
    else if (tally.faulty == 0 && tally.nodes > 0)
        findings_add(doctor->findings, "routes", VERDICT_OK, "Every other node has a route.");
    reply_free(&who);
}

static void check_programs(struct doctor *doctor, const char *name)
{
    struct addrinfo *found = NULL;
    const int error = getaddrinfo(name, NULL, NULL, &found);
    if (error == 0) {
        freeaddrinfo(found);
        findings_add(doctor->findings, "lookup", VERDICT_OK, "Programs resolve %s.", name);
        return;
    }
    findings_add(doctor->findings, "lookup", VERDICT_PROBLEM,
                 "%s is in the mesh, but getaddrinfo() says: %s.", name, gai_strerror(error));
    findings_fix(doctor->findings, "If nscd runs, empty it with `nscd -i hosts`. Otherwise see "
                                   "that all users can reach " MANET_RUN_DIR ".");
}

static void check_answer(struct doctor *doctor, const char *name, const json_t *records)
{
    struct tally tally = {0};
    json_t *addresses = json_array();
    for (size_t i = 0; i < json_array_size(records); i++)
        json_array_append(addresses, json_object_get(json_array_get(records, i), "data"));
    if (doctor->module_reached)
        check_programs(doctor, name);
    else
        findings_add(doctor->findings, "lookup", VERDICT_OK, "The mesh resolves %s.", name);
    check_node(doctor, name, addresses, &tally);
    if (tally.faulty == 0)
        findings_add(doctor->findings, "routes", VERDICT_OK, "%s has a route.", name);
    json_decref(addresses);
}

void check_lookup(struct doctor *doctor, struct lookup *lookup)
{
    struct reply reply;
    char name[NAME_TEXT_SIZE];
    if (doctor->status != NULL && lookup_greet_daemon(lookup, DAEMON_QUICK_MS)
            ? lookup_through_daemon(&reply, lookup)
            : lookup_direct(&reply, lookup)) {
        check_answer(doctor, name_to_text(lookup->name, name), reply.items);
    } else {
        findings_add(doctor->findings, "lookup", VERDICT_PROBLEM, "%s.", reply.message);
        if (reply_is(&reply, "refused"))
            findings_fix(doctor->findings, "Use a name that ends in .%s.",
                         name_to_text(doctor->settings.domain, name));
        else
            findings_fix(doctor->findings, "`manetctl who` lists the names in reach. If this one "
                                           "should be there, run `manetctl doctor` on its node.");
    }
    reply_free(&reply);
}
