/* Checks of this machine's files and daemons. */
#include "cli/doctor/checks.h"

#include <errno.h>
#include <libgen.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "cli/doctor/kernel.h"
#include "cli/output/rows.h"
#include "common/control/gateway.h"
#include "common/tsig/keyring.h"

#define RELOAD "`systemctl reload manetd`"
#define GATEWAY_CONFIG MANET_CONFIG_DIR "/gateway.conf"

/* A setting in which the file differs from what the daemon's status shows; NULL if none. */
static const char *outdated_setting(const struct doctor *doctor)
{
    const struct settings *settings = &doctor->settings;
    uint8_t domain[NAME_SIZE];

    if (doctor->status == NULL)
        return NULL;
    if (name_from_text(domain, row_text(doctor->status, "domain")) &&
        !name_equal(domain, settings->domain))
        return "domain";
    if (row_number(doctor->status, "port") != settings->port)
        return "port";
    if (row_flag(doctor->status, "directory") != settings->directory)
        return "directory";
    return settings->key_file == NULL && !row_is(doctor->status, "key", "") ? "key-file" : NULL;
}

void check_config(struct doctor *doctor)
{
    json_t *findings = doctor->findings;
    const char *given = row_text(doctor->status, "config_file");
    const bool usual = given[0] != '/' || strcmp(given, SETTINGS_PATH) == 0;
    const char *path = usual ? SETTINGS_PATH : given;
    char error[SETTINGS_ERROR_SIZE];
    struct stat status;
    if (!settings_load(&doctor->settings, usual ? NULL : path, error)) {
        findings_add(findings, "config", VERDICT_PROBLEM, "%s", error);
        findings_fix(findings, "%s, check it with `manetd --check`, and run " RELOAD ".",
                     doctor->settings.origin == SETTINGS_BROKEN
                         ? "Correct the file"
                         : "Make it a file that all can read");
    } else if (!row_is(doctor->status, "config_error", "")) {
        findings_add(findings, "config", VERDICT_PROBLEM, "manetd kept its old settings: %s",
                     row_text(doctor->status, "config_error"));
        findings_fix(findings, "Once that is mended, run " RELOAD "; or restart manetd, if it "
                               "lacks a privilege.");
    } else if (outdated_setting(doctor) != NULL) {
        findings_add(findings, "config", VERDICT_PROBLEM,
                     "manetd does not run with the `%s` of %s.", outdated_setting(doctor), path);
        findings_fix(findings, "Run " RELOAD ".");
    } else if (doctor->settings.origin == SETTINGS_ABSENT) {
        findings_add(findings, "config", VERDICT_OK, "There is no %s; the defaults apply.", path);
    } else if (usual && stat(path, &status) == 0 && (status.st_mode & S_IROTH) == 0) {
        findings_add(findings, "config", VERDICT_WARNING,
                     "Not all users can read %s, so their lookups depend on manetd.", path);
        findings_fix(findings, "Run `chmod a+r %s`; it holds no secret.", path);
    } else {
        findings_add(findings, "config", VERDICT_OK, "%s is valid.", path);
    }
}

static void check_keyring(struct doctor *doctor, const struct keyring *keyring)
{
    json_t *findings = doctor->findings;
    char name[NAME_TEXT_SIZE];
    name_to_text(key_name(keyring_key(keyring, 0)), name);
    if (!row_is(doctor->status, "key", "") && !row_is(doctor->status, "key", name)) {
        findings_add(findings, "key", VERDICT_PROBLEM,
                     "The first key in %s is %s, but manetd does not sign with it.",
                     doctor->settings.key_file, name);
        findings_fix(findings, "Run " RELOAD ".");
    } else if (keyring_warning(keyring) != NULL) {
        findings_add(findings, "key", VERDICT_WARNING, "%s", keyring_warning(keyring));
    } else {
        findings_add(findings, "key", VERDICT_OK, "The key that signs is %s.", name);
    }
}

void check_key_file(struct doctor *doctor)
{
    const char *path = doctor->settings.key_file;
    if (path == NULL)
        return;
    if (doctor->status != NULL && row_is(doctor->status, "key", "")) {
        findings_add(doctor->findings, "key", VERDICT_PROBLEM,
                     "The mesh is open: `key-file` is set, but manetd does not sign with it.");
        findings_fix(doctor->findings, "Let the group manet read %s, and run " RELOAD ".", path);
    }
    if (geteuid() != 0 && access(path, R_OK) != 0 && errno == EACCES) {
        findings_add(doctor->findings, "key", VERDICT_OK,
                     "%s is closed to you, as it should be; run this as root to check it.", path);
        return;
    }
    char error[KEYRING_ERROR_SIZE];
    struct keyring *keyring = keyring_load(path, error);
    if (keyring != NULL) {
        check_keyring(doctor, keyring);
    } else {
        findings_add(doctor->findings, "key", VERDICT_PROBLEM, "%s", error);
        findings_fix(doctor->findings, "Copy the mesh's key file there, for the group manet to "
                                       "read, and run `systemctl reload-or-restart manetd`.");
    }
    keyring_free(keyring);
}

void check_daemon(struct doctor *doctor, const struct reply *status)
{
    json_t *findings = doctor->findings;
    if (doctor->status != NULL) {
        findings_add(findings, "daemon", VERDICT_OK, "manetd %s is running.",
                     row_text(doctor->status, "version"));
        return;
    }
    const bool down = reply_is(status, DAEMON_DOWN);
    /* The kernel goes on listing a socket whose file was deleted. */
    if (down && file_contains("/proc/net/unix", " " CONTROL_PATH "\n")) {
        findings_add(findings, "daemon", VERDICT_PROBLEM,
                     "manetd is running, but its files in " MANET_RUN_DIR " were deleted.");
        findings_fix(findings,
                     "If they are not back within seconds, run `systemctl restart manetd`.");
        return;
    }
    findings_add(findings, "daemon", VERDICT_PROBLEM, "%s, so other nodes cannot find this one%s.",
                 down ? "manetd is not running" : status->message,
                 doctor->settings.may_have_key ? ", and with a key no lookup works" : "");
    findings_fix(findings, "Run `systemctl %s manetd`; `journalctl -u manetd` shows its log.",
                 down ? "enable --now" : "restart");
}

/* A few free blocks do not help, since manetd writes each cache file beside the last one. */
static bool run_folder_is_full(void)
{
    const uint64_t least_room = UINT64_C(64) * 1024;
    char path[] = MANET_RUN_DIR;
    struct statvfs space;

    if (statvfs(path, &space) != 0 && statvfs(dirname(path), &space) != 0)
        return false;
    return (space.f_blocks > 0 && (uint64_t)space.f_bavail * space.f_frsize < least_room) ||
           (space.f_files > 0 && space.f_favail == 0);
}

void check_run_folder(struct doctor *doctor)
{
    json_t *findings = doctor->findings;
    struct stat status;

    if (run_folder_is_full()) {
        findings_add(findings, "run", VERDICT_PROBLEM,
                     "The file system of " MANET_RUN_DIR " is full, so manetd cannot write the "
                     "files that lookups use.");
        findings_fix(findings, "Free some space there.");
    } else if (!row_is(doctor->status, "run_error", "")) {
        findings_add(findings, "run", VERDICT_PROBLEM,
                     "manetd lacks its files in " MANET_RUN_DIR ": %s.",
                     row_text(doctor->status, "run_error"));
        findings_fix(findings, "It keeps trying. If this lasts, run `systemctl restart manetd`.");
    } else if (stat(MANET_RUN_DIR, &status) == 0 && (status.st_mode & S_IXOTH) == 0) {
        findings_add(findings, "run", VERDICT_PROBLEM,
                     "Not all users can enter " MANET_RUN_DIR ", so their lookups miss manetd.");
        findings_fix(findings, "Run `chmod a+rx " MANET_RUN_DIR "`.");
    }
}

void check_gateway(struct doctor *doctor)
{
    struct reply reply;

    if (access(GATEWAY_CONFIG, F_OK) != 0)
        return;
    /* Any reply shows that it is alive, an error too. */
    daemon_ask_at(&reply, "manet-gatewayd", CONTROL_GATEWAY_PATH, "status", NULL, DAEMON_QUICK_MS);
    if (reply_is(&reply, DAEMON_DOWN) || reply_is(&reply, DAEMON_HUNG)) {
        findings_add(doctor->findings, "gateway", VERDICT_PROBLEM,
                     "There is a " GATEWAY_CONFIG ", but manet-gatewayd %s.",
                     reply_is(&reply, DAEMON_DOWN) ? "is not running" : "does not answer");
        findings_fix(doctor->findings,
                     "Run `manet-gatewayd --check` and `systemctl restart "
                     "manet-gatewayd`; `journalctl -u manet-gatewayd` shows its log.");
    } else {
        findings_add(doctor->findings, "gateway", VERDICT_OK, "manet-gatewayd is running.");
    }
    reply_free(&reply);
}
