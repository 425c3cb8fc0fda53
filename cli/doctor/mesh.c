/* Checks of what the daemon knows of the mesh. */
#include "cli/doctor/checks.h"

#include "cli/output/rows.h"
#include "cli/strangers.h"

void check_strangers(struct doctor *doctor)
{
    const json_t *strangers = doctor_list(doctor, "strangers");
    for (size_t i = 0; i < json_array_size(strangers); i++) {
        const json_t *stranger = json_array_get(strangers, i);
        /* Locking outsiders out of a working mesh is what a key is for. */
        findings_add(doctor->findings, "key",
                     json_array_size(doctor_list(doctor, "neighbours")) > 0 ? VERDICT_WARNING
                                                                            : VERDICT_PROBLEM,
                     "We ignore %s on %s, last heard %lld s ago (%s).",
                     row_text(stranger, "address"), row_text(stranger, "interface"),
                     row_number(stranger, "age_s"), stranger_reason(stranger, doctor->status));
        findings_fix(doctor->findings, "If it belongs to the mesh, give both nodes the same key "
                                       "file, set `key-file`, and reload manetd.");
    }
}

static bool is_listed(const struct doctor *doctor, const json_t *neighbour)
{
    for (size_t i = 0; i < json_array_size(doctor->nodes); i++)
        if (row_is(json_array_get(doctor->nodes, i), "node", row_text(neighbour, "node")))
            return true;
    return false;
}

/* Returns false for a neighbour that takes part in the directory, and yet is not listed. */
static bool check_listed(struct doctor *doctor, const json_t *neighbour)
{
    if (!row_flag(neighbour, "directory") || !row_flag(neighbour, "hears_us") ||
        is_listed(doctor, neighbour))
        return true;
    if (row_is(neighbour, "name", "")) {
        findings_add(doctor->findings, "directory", VERDICT_WARNING,
                     "The neighbour at %s is missing from the directory.",
                     row_text(neighbour, "address"));
        findings_fix(doctor->findings,
                     "That is usual while a node starts. If it lasts, and the neighbour runs an "
                     "older release on a link without multicast, list this node in its `peers`.");
    } else {
        findings_add(doctor->findings, "directory", VERDICT_WARNING,
                     "The neighbour %s is outside our domain, %s, so its names do not resolve.",
                     row_text(neighbour, "name"), row_text(doctor->status, "domain"));
        findings_fix(doctor->findings, "Give both nodes the same `domain`.");
    }
    return false;
}

void check_directory(struct doctor *doctor)
{
    const json_t *neighbours = doctor_list(doctor, "neighbours");
    const long long refused = row_number(doctor_list(doctor, "counters"), "over_limit");

    if (!row_flag(doctor->status, "directory") || json_array_size(neighbours) == 0)
        return;
    for (size_t i = 0; i < json_array_size(neighbours); i++)
        if (!check_listed(doctor, json_array_get(neighbours, i)))
            return;
    if (row_flag(doctor->status, "in_sync")) {
        findings_add(doctor->findings, "directory", VERDICT_OK, "The directory is in sync.");
        return;
    }
    findings_add(doctor->findings, "directory", VERDICT_WARNING,
                 "The directory is not in sync, so nodes may be missing from it.");
    findings_fix(doctor->findings,
                 "That is usual for some seconds after a node comes or goes. If it lasts, %s.",
                 refused > 0 ? "see which limit manetd's log names"
                             : "see that the links carry UDP datagrams of 1,232 bytes");
}

static const json_t *find_conflict(const json_t *conflicts, const char *subject)
{
    for (size_t i = 0; i < json_array_size(conflicts); i++)
        if (row_is(json_array_get(conflicts, i), "subject", subject))
            return json_array_get(conflicts, i);
    return NULL;
}

static const char *rival_of(const json_t *conflict)
{
    return row_is(conflict, "rival", "") ? "another node" : row_text(conflict, "rival");
}

static const char *remedy_for(const json_t *name)
{
    if (row_is(name, "kind", "alias"))
        return "Remove it from `aliases` on one of the two";
    return row_is(name, "kind", "host") ? "Remove it from `hosts` on one of the two"
                                        : "Give one of the two another host name or `user-id`";
}

void check_names(struct doctor *doctor)
{
    json_t *findings = doctor->findings;
    const json_t *names = doctor_list(doctor, "names");
    const json_t *conflicts = doctor_list(doctor, "conflicts");
    const size_t before = json_array_size(findings);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const json_t *name = json_array_get(names, i);
        if (row_is(name, "kind", "unique") &&
            find_conflict(conflicts, row_text(name, "name")) != NULL) {
            findings_add(findings, "names", VERDICT_WARNING,
                         "A clone has this node's host name and one of its MAC addresses, so %s "
                         "may lead to either.",
                         row_text(name, "name"));
            findings_fix(findings, "Change the host name or that MAC address on one of the two.");
        }
        if (!row_is(name, "state", "lost"))
            continue;
        findings_add(findings, "names", VERDICT_PROBLEM, "This node lost the name %s to %s.",
                     row_text(name, "name"),
                     rival_of(find_conflict(conflicts, row_text(name, "name"))));
        findings_fix(findings, "%s, and reload manetd. The name also returns once it is free.",
                     remedy_for(name));
    }
    for (size_t i = 0; i < json_array_size(conflicts); i++) {
        const json_t *conflict = json_array_get(conflicts, i);
        if (!row_is(conflict, "kind", "address"))
            continue;
        findings_add(findings, "addresses", VERDICT_PROBLEM, "Our address %s is also on %s.",
                     row_text(conflict, "subject"), rival_of(conflict));
        findings_fix(findings, "Change it on one of the two, or let manetd pick addresses with "
                               "`address-prefix`. If it is meant, list it in `shared-addresses`.");
    }
    if (json_array_size(findings) == before)
        findings_add(findings, "names", VERDICT_OK, "No other node claims our names or addresses.");
}

void check_own_address(struct doctor *doctor)
{
    const json_t *addresses = doctor_list(doctor, "addresses");

    if (row_flag(doctor_list(doctor, "left_out"), "addresses")) {
        findings_add(doctor->findings, "addresses", VERDICT_WARNING,
                     "This node has more addresses than a name can hold, and those that are left "
                     "out may be the mesh's.");
        findings_fix(doctor->findings, "Name the mesh's interfaces in `interfaces`, or put the "
                                       "node's address on the radio or on lo.");
    }
    for (size_t i = 0; i < json_array_size(addresses); i++) {
        const char *text = json_string_value(json_array_get(addresses, i));
        struct address address;
        if (text != NULL && address_from_text(&address, text) && address_is_routable(&address))
            return;
    }
    if (json_array_size(doctor_list(doctor, "interfaces")) == 0 ||
        json_is_object(doctor_list(doctor, "managed_address")))
        return;
    findings_add(doctor->findings, "addresses", VERDICT_WARNING,
                 "This node has no routable address, so only its neighbours can reach it.");
    findings_fix(doctor->findings, "Give it one, or let manetd pick one with `address-prefix`.");
}
