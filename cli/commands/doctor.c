#include "cli/commands/commands.h"

#include "cli/doctor/checks.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"

static void list_other_nodes(struct doctor *doctor)
{
    struct reply who;
    daemon_ask(&who, "who", NULL, DAEMON_SLOW_MS);
    rows_sort(who.items, rows_compare_names);
    for (size_t i = 0; i < json_array_size(who.items); i++)
        if (!row_flag(json_array_get(who.items, i), "local"))
            json_array_append(doctor->nodes, json_array_get(who.items, i));
    reply_free(&who);
}

static void examine(struct doctor *doctor, const struct reply *status, struct lookup *lookup)
{
    if (doctor->status != NULL)
        list_other_nodes(doctor);
    check_nsswitch(doctor);
    check_apparmor(doctor);
    check_config(doctor);
    check_key_file(doctor);
    check_daemon(doctor, status);
    check_run_folder(doctor);
    check_gateway(doctor);
    check_interfaces(doctor);
    if (doctor->status != NULL) {
        check_strangers(doctor);
        check_neighbours(doctor);
        check_peers(doctor);
        check_directory(doctor);
        check_names(doctor);
        check_own_address(doctor);
        check_host_files(doctor);
    }
    if (lookup != NULL)
        check_lookup(doctor, lookup);
    else
        check_nodes(doctor);
}

enum cli_status command_doctor(const struct invocation *invocation)
{
    struct lookup lookup = {0};
    const bool named = invocation->operand_count > 0;
    if (named && !lookup_parse(&lookup, invocation->operands[0], 0))
        return CLI_USAGE;
    if (lookup.type != 0)
        return cli_fail(CLI_USAGE, "doctor takes the name of a host");

    struct reply status;
    daemon_ask(&status, "status", NULL, DAEMON_QUICK_MS);
    struct doctor doctor = {
        .findings = json_array(), .status = status.result, .nodes = json_array()};
    settings_defaults(&doctor.settings);
    examine(&doctor, &status, named ? &lookup : NULL);
    if (cli_has(invocation, CLI_JSON))
        writer_json(stdout, doctor.findings, false);
    else
        findings_print(doctor.findings);

    const bool healthy = findings_count(doctor.findings, VERDICT_PROBLEM) == 0;
    settings_free(&doctor.settings);
    json_decref(doctor.findings);
    json_decref(doctor.nodes);
    reply_free(&status);
    return healthy ? CLI_DONE : CLI_FAILED;
}
