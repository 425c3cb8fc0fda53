/* Checks that names lead to their nodes. A name service supplies addresses, but no routes. */
#include "cli/doctor/checks.h"

#include "cli/doctor/experiments.h"
#include "cli/output/rows.h"
#include "common/resolver/view.h"
#include "common/route.h"

#define MOST_NAMED 5
#define ROUTING_FIX "Run a routing daemon such as babeld or olsrd on every node"

/* What has been found so far, and the addresses that are yet to be tried. */
struct tally {
    size_t nodes;
    size_t faulty;
    size_t target_count;
    struct endpoint targets[EXPERIMENT_MOST_ADDRESSES];
    const char *names[EXPERIMENT_MOST_ADDRESSES];
};

/* How the daemon ranks one of the node's addresses; "" if it does not say. */
static const char *rank_of(const json_t *node, const char *address)
{
    const json_t *candidates = json_object_get(node, "candidates");
    for (size_t i = 0; i < json_array_size(candidates); i++)
        if (row_is(json_array_get(candidates, i), "address", address))
            return row_text(json_array_get(candidates, i), "rank");
    return "";
}

/* With no neighbours, or with a peer that is reached by routing, any interface may be. */
static bool is_mesh_interface(const struct doctor *doctor, uint32_t ifindex)
{
    const json_t *neighbours = doctor_list(doctor, "neighbours");
    char name[IF_NAMESIZE];

    if (json_array_size(neighbours) == 0 || if_indextoname(ifindex, name) == NULL)
        return true;
    for (size_t i = 0; i < json_array_size(neighbours); i++) {
        const json_t *neighbour = json_array_get(neighbours, i);
        if (row_is(neighbour, "interface", name) || row_is(neighbour, "interface", ""))
            return true;
    }
    return false;
}

/* A default route toward the Internet matches every address, and reaches none in the mesh. */
static bool has_route(const struct doctor *doctor, const struct address *address)
{
    const struct route route = route_find(address);

    if (route.kind == ROUTE_DEFAULT)
        return is_mesh_interface(doctor, route.ifindex);
    return route.kind != ROUTE_NONE;
}

/* Counts a faulty node, and returns whether to name it too. The first problem is always named. */
static bool may_name(const struct doctor *doctor, struct tally *tally, enum verdict verdict)
{
    return tally->faulty++ < MOST_NAMED ||
           (verdict == VERDICT_PROBLEM && findings_count(doctor->findings, VERDICT_PROBLEM) == 0);
}

static void report_no_address(struct doctor *doctor, const char *name, const json_t *node)
{
    const json_t *candidate = json_array_get(json_object_get(node, "candidates"), 0);
    const char *address = row_text(candidate, "address");

    if (candidate == NULL)
        findings_add(doctor->findings, "addresses", VERDICT_PROBLEM,
                     "%s has no routable address, so only its neighbours can reach it.", name);
    else
        findings_add(doctor->findings, "addresses", VERDICT_PROBLEM,
                     "%s has no address that leads to it from here: %s %s.", name, address,
                     row_is(candidate, "rank", "local")    ? "is this machine's own too"
                     : row_is(candidate, "rank", "shared") ? "is on several nodes"
                                                           : "leads to another network");
    findings_fix(doctor->findings,
                 "Give it an address of its own on its radio, or let manetd pick one with "
                 "`address-prefix`. " ROUTING_FIX ".");
}

static void check_node(struct doctor *doctor, const char *name, const json_t *addresses,
                       const json_t *node, struct tally *tally)
{
    const char *faulty = NULL;
    bool reachable = false;

    tally->nodes++;
    if (json_array_size(addresses) == 0 && may_name(doctor, tally, VERDICT_PROBLEM))
        report_no_address(doctor, name, node);
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        const char *text = json_string_value(json_array_get(addresses, i));
        struct endpoint target = {.port = doctor->settings.port};
        if (text == NULL || !address_from_text(&target.address, text))
            continue;
        if (address_is_link_local(&target.address)) {
            reachable = true;
        } else if (!has_route(doctor, &target.address) ||
                   strcmp(rank_of(node, text), "disputed") == 0) {
            faulty = faulty != NULL ? faulty : text;
        } else {
            reachable = true;
            if (tally->target_count < EXPERIMENT_MOST_ADDRESSES) {
                tally->names[tally->target_count] = name;
                tally->targets[tally->target_count++] = target;
            }
        }
    }

    const enum verdict verdict = reachable ? VERDICT_WARNING : VERDICT_PROBLEM;
    if (faulty == NULL || !may_name(doctor, tally, verdict))
        return;
    if (strcmp(rank_of(node, faulty), "disputed") == 0) {
        findings_add(doctor->findings, "addresses", verdict,
                     "%s resolves to %s, which another node has too.", name, faulty);
        findings_fix(doctor->findings, "Change it on one of the two.");
        return;
    }
    findings_add(doctor->findings, "routes", verdict,
                 "%s resolves to %s, but there is no route to it%s.", name, faulty,
                 reachable ? "; another of its addresses has one" : " in the mesh");
    if (tally->faulty == 1)
        findings_fix(doctor->findings,
                     ROUTING_FIX ", and have it announce that address; `ip route get %s` shows "
                                 "the kernel's view.",
                     faulty);
}

/* A route on this node does not show that the others forward, or have a route back. */
static void check_answering(struct doctor *doctor, struct tally *tally, enum verdict verdict)
{
    bool answered[EXPERIMENT_MOST_ADDRESSES];
    char text[ADDRESS_TEXT_SIZE];
    const char *named = NULL;

    experiment_connect(tally->targets, tally->target_count, answered);
    for (size_t i = 0; i < tally->target_count; i++) {
        if (answered[i] || tally->names[i] == named || !may_name(doctor, tally, verdict))
            continue;
        findings_add(doctor->findings, "routes", verdict,
                     "%s resolves to %s, which has a route but does not answer.", tally->names[i],
                     address_to_text(&tally->targets[i].address, text));
        if (named == NULL)
            findings_fix(doctor->findings,
                         "If `ping %s` works, a firewall hides TCP port %u, which does no harm. "
                         "Otherwise see that the nodes on the way forward packets, and that there "
                         "is a route back.",
                         text, doctor->settings.port);
        named = tally->names[i];
    }
}

static bool answers(const struct lookup *lookup, bool through_daemon)
{
    struct reply reply;
    struct lookup copy = *lookup;
    copy.force = true;
    const bool found =
        through_daemon ? lookup_through_daemon(&reply, &copy) : lookup_direct(&reply, &copy);
    reply_free(&reply);
    return found;
}

/* The module's own queries are answered in unicast, which a stateful firewall does not expect. */
static void check_replies_get_in(struct doctor *doctor, const char *name)
{
    struct view view;
    struct lookup lookup;

    view_load(&view, NULL);
    if (view.policy.ask_daemon || !lookup_parse(&lookup, name, 0) || answers(&lookup, false) ||
        !answers(&lookup, true) || answers(&lookup, false))
        return;
    findings_add(doctor->findings, "firewall", VERDICT_WARNING,
                 "%s answers manetd but not the module: this node's firewall drops those answers, "
                 "so names outside the directory do not resolve.",
                 name);
    findings_fix(doctor->findings, "Let UDP from port %u in to any port on the mesh's interfaces.",
                 doctor->settings.port);
}

static void check_resolvable(struct doctor *doctor, const char *name, const json_t *addresses)
{
    if (!doctor->module_reached) {
        findings_add(doctor->findings, "lookup", VERDICT_OK, "The mesh resolves %s.", name);
        return;
    }
    check_programs(doctor, name, addresses);
    if (doctor->status != NULL)
        check_replies_get_in(doctor, name);
}

void check_nodes(struct doctor *doctor)
{
    struct tally tally = {0};
    const json_t *sample = NULL;

    for (size_t i = 0; i < json_array_size(doctor->nodes); i++) {
        const json_t *node = json_array_get(doctor->nodes, i);
        const json_t *addresses = json_object_get(node, "addresses");
        check_node(doctor, row_text(node, "name"), addresses, node, &tally);
        if (sample == NULL && json_array_size(addresses) > 0)
            sample = node;
    }
    check_answering(doctor, &tally, VERDICT_WARNING);
    if (tally.faulty > MOST_NAMED)
        findings_add(doctor->findings, "routes", VERDICT_WARNING,
                     "In all, there are %zu such faults among %zu nodes.", tally.faulty,
                     tally.nodes);
    else if (tally.faulty == 0 && tally.nodes > 0)
        findings_add(doctor->findings, "routes", VERDICT_OK, "Every other node has a route.");
    if (sample != NULL)
        check_resolvable(doctor, row_text(sample, "name"), json_object_get(sample, "addresses"));
}

static const json_t *find_node(const struct doctor *doctor, const char *name)
{
    for (size_t i = 0; i < json_array_size(doctor->nodes); i++) {
        const json_t *node = json_array_get(doctor->nodes, i);
        const json_t *aliases = json_object_get(node, "aliases");
        bool named = row_is(node, "name", name) || row_is(node, "unique_name", name);
        for (size_t k = 0; k < json_array_size(aliases); k++)
            named |= strcmp(json_string_value(json_array_get(aliases, k)), name) == 0;
        if (named)
            return node;
    }
    return NULL;
}

static void check_answer(struct doctor *doctor, const char *name, const json_t *records)
{
    struct tally tally = {0};
    json_t *addresses = json_array();

    for (size_t i = 0; i < json_array_size(records); i++)
        json_array_append(addresses, json_object_get(json_array_get(records, i), "data"));
    if (json_array_size(addresses) > 0)
        check_resolvable(doctor, name, addresses);
    check_node(doctor, name, addresses, find_node(doctor, name), &tally);
    check_answering(doctor, &tally, VERDICT_PROBLEM);
    if (tally.faulty == 0)
        findings_add(doctor->findings, "routes", VERDICT_OK, "%s has a route.", name);
    json_decref(addresses);
}

void check_lookup(struct doctor *doctor, struct lookup *lookup)
{
    struct reply reply;
    char name[NAME_TEXT_SIZE];
    const bool found = doctor->status != NULL && lookup_greet_daemon(lookup, DAEMON_QUICK_MS)
                           ? lookup_through_daemon(&reply, lookup)
                           : lookup_direct(&reply, lookup);

    name_lower(lookup->name);
    name_to_text(lookup->name, name);
    if (found || (reply_is(&reply, "no-data") && find_node(doctor, name) != NULL)) {
        check_answer(doctor, name, reply.items);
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
