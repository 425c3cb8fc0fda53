/* Checks of what the daemon sees around it. */
#include "cli/doctor/checks.h"

#include "cli/output/rows.h"
#include "cli/strangers.h"

static size_t neighbour_count(const struct doctor *doctor)
{
    return json_array_size(json_object_get(doctor->status, "neighbours"));
}

void check_strangers(struct doctor *doctor)
{
    const json_t *strangers = json_object_get(doctor->status, "strangers");
    for (size_t i = 0; i < json_array_size(strangers); i++) {
        const json_t *stranger = json_array_get(strangers, i);
        /* Locking outsiders out of a working mesh is what a key is for. */
        findings_add(doctor->findings, "key",
                     neighbour_count(doctor) > 0 ? VERDICT_WARNING : VERDICT_PROBLEM,
                     "We ignore %s on %s, last heard %lld s ago (%s).",
                     row_text(stranger, "address"), row_text(stranger, "interface"),
                     row_number(stranger, "age_s"), stranger_reason(stranger, doctor->status));
        findings_fix(doctor->findings, "If it belongs to the mesh, give both nodes the same key "
                                       "file, set `key-file`, and reload manetd.");
    }
}

static void report_no_neighbour(struct doctor *doctor)
{
    if (json_array_size(json_object_get(doctor->status, "strangers")) > 0)
        return;
    if (!row_flag(doctor->status, "directory")) {
        findings_add(doctor->findings, "neighbours", VERDICT_OK,
                     "With the directory off, neighbours show only when they send.");
        return;
    }
    findings_add(doctor->findings, "neighbours", VERDICT_WARNING, "No neighbour is heard.");
    findings_fix(doctor->findings,
                 "If one is in range, see that it runs manetd with the same `port` and `groups`, "
                 "and that no firewall drops UDP port %lld. Where multicast is filtered, set "
                 "`peers`.",
                 row_number(doctor->status, "port"));
}

void check_neighbours(struct doctor *doctor)
{
    const json_t *neighbours = json_object_get(doctor->status, "neighbours");
    const size_t count = json_array_size(neighbours);
    size_t deaf = 0;
    for (size_t i = 0; i < count; i++) {
        const json_t *neighbour = json_array_get(neighbours, i);
        if (!json_is_false(json_object_get(neighbour, "hears_us")))
            continue;
        deaf++;
        findings_add(doctor->findings, "neighbours", VERDICT_PROBLEM,
                     "We hear %s on %s, but it does not hear us.",
                     row_text(neighbour, row_is(neighbour, "name", "") ? "address" : "name"),
                     row_text(neighbour, "interface"));
        findings_fix(doctor->findings,
                     "Let UDP port %lld out of this node's firewall and into that one's. If it is "
                     "open, the radio link is one-way: check antenna and transmit power.",
                     row_number(doctor->status, "port"));
    }
    if (count == 0)
        report_no_neighbour(doctor);
    else if (deaf == 0)
        findings_add(doctor->findings, "neighbours", VERDICT_OK, "%zu %s in range.", count,
                     count == 1 ? "neighbour is" : "neighbours are");
}

static const char *rival_for(const json_t *conflicts, const char *subject)
{
    for (size_t i = 0; i < json_array_size(conflicts); i++) {
        const json_t *conflict = json_array_get(conflicts, i);
        if (row_is(conflict, "subject", subject) && !row_is(conflict, "rival", ""))
            return row_text(conflict, "rival");
    }
    return "another node";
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
    const json_t *names = json_object_get(doctor->status, "names");
    const json_t *conflicts = json_object_get(doctor->status, "conflicts");
    const size_t before = json_array_size(findings);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const json_t *name = json_array_get(names, i);
        if (!row_is(name, "state", "lost"))
            continue;
        findings_add(findings, "names", VERDICT_PROBLEM, "This node lost the name %s to %s.",
                     row_text(name, "name"), rival_for(conflicts, row_text(name, "name")));
        findings_fix(findings, "%s, and reload manetd. The name also returns once it is free.",
                     remedy_for(name));
    }
    for (size_t i = 0; i < json_array_size(conflicts); i++) {
        const json_t *conflict = json_array_get(conflicts, i);
        if (!row_is(conflict, "kind", "address"))
            continue;
        findings_add(findings, "addresses", VERDICT_PROBLEM, "Our address %s is also on %s.",
                     row_text(conflict, "subject"),
                     rival_for(conflicts, row_text(conflict, "subject")));
        findings_fix(findings, "Change it on one of the two, or let manetd pick addresses with "
                               "`address-prefix`. If it is meant, list it in `shared-addresses`.");
    }
    if (json_array_size(findings) == before)
        findings_add(findings, "names", VERDICT_OK, "No other node claims our names or addresses.");
}
