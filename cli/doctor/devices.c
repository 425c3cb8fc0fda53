/* Checks of the files in `host-files`, as the daemon finds them. */
#include "cli/doctor/checks.h"

#include "cli/output/rows.h"

static const struct {
    const char *state;
    enum verdict verdict;
    const char *fix;
} troubles[] = {
    {"bad-lines", VERDICT_WARNING,
     "That line is skipped, and manetd's log names any others. Correct it, or the name that the "
     "DHCP client sends."},
    {"missing", VERDICT_WARNING,
     "It is read as soon as it is there. If the DHCP server runs, check the path in `host-files`."},
    {"hidden", VERDICT_PROBLEM,
     "The systemd unit hides /tmp, /var/tmp, /home and /root. Keep the file elsewhere, such as in "
     "/run or /var/lib."},
    {"forbidden", VERDICT_PROBLEM,
     "Let the user manet read it. Or list that very path in `host-files`, and run `systemctl "
     "restart manetd`."},
    {"failed", VERDICT_PROBLEM, "Correct the file, or its path in `host-files`."},
};

static void check_host_file(json_t *findings, const json_t *file)
{
    for (size_t i = 0; i < sizeof troubles / sizeof *troubles; i++) {
        if (!row_is(file, "state", troubles[i].state))
            continue;
        findings_add(findings, "host-files", troubles[i].verdict, "In `host-files`: %s.",
                     row_text(file, "error"));
        findings_fix(findings, "%s", troubles[i].fix);
    }
}

void check_host_files(struct doctor *doctor)
{
    json_t *findings = doctor->findings;
    const json_t *files = doctor_list(doctor, "host_files");
    const long long devices = row_number(doctor->status, "devices");
    const size_t before = json_array_size(findings);

    for (size_t i = 0; i < json_array_size(files); i++)
        check_host_file(findings, json_array_get(files, i));
    if (row_flag(doctor_list(doctor, "left_out"), "devices")) {
        findings_add(findings, "host-files", VERDICT_WARNING,
                     "`host-files` has more than the %lld devices that a node can share.", devices);
        findings_fix(findings, "Choose among them with `host-patterns`.");
    }
    if (json_array_size(files) > 0 && json_array_size(findings) == before)
        findings_add(findings, "host-files", VERDICT_OK, "`host-files` gives %lld %s.", devices,
                     devices == 1 ? "device" : "devices");
}
