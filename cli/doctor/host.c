/* Checks of this machine's set-up. */
#include "cli/doctor/checks.h"

#include <dlfcn.h>
#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "cli/doctor/nsswitch.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "common/config/source.h"
#include "common/resolver/view.h"
#include "common/tsig/keyring.h"

#define NSSWITCH_PATH "/etc/nsswitch.conf"
#define MODULE_NAME "libnss_manet.so.2"
#define RELOAD "`systemctl reload manetd`"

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
        findings_fix(findings, "Once that is mended, run " RELOAD ".");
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
    if (doctor->status != NULL && !row_is(doctor->status, "key", name)) {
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

static bool check_module(json_t *findings)
{
    void *module = dlopen(MODULE_NAME, RTLD_NOW);
    if (module != NULL)
        return dlclose(module) == 0;
    findings_add(findings, "module", VERDICT_PROBLEM, "Programs cannot load the module: %s",
                 dlerror());
    findings_fix(findings,
                 "Install the package libnss-manet; after `make install`, run `ldconfig`.");
    return false;
}

static bool check_hosts_line(json_t *findings)
{
    struct source source;
    char error[SOURCE_ERROR_SIZE];
    const struct nsswitch line =
        nsswitch_examine(source_load(&source, NSSWITCH_PATH, error) ? source.text : "");
    source_free(&source);
    if (line.verdict == NSSWITCH_MISSING) {
        findings_add(findings, "nsswitch", VERDICT_PROBLEM,
                     "`manet` is missing from the hosts line of " NSSWITCH_PATH ".");
        findings_fix(findings, "Add it ahead of dns and resolve: `hosts: files manet dns`.");
    } else if (line.verdict == NSSWITCH_HIDDEN) {
        findings_add(findings, "nsswitch", VERDICT_PROBLEM,
                     "In " NSSWITCH_PATH ", `manet` is hidden behind `%s`, which ends the search.",
                     line.culprit);
        findings_fix(findings, "Move `manet` ahead of that on the hosts line.");
    } else if (line.verdict == NSSWITCH_LATE) {
        findings_add(findings, "nsswitch", VERDICT_WARNING,
                     "In " NSSWITCH_PATH ", `%s` comes before `manet`: mesh names leak to DNS "
                     "servers, and wait for them.",
                     line.culprit);
        findings_fix(findings, "Move `manet` ahead of it on the hosts line.");
    } else {
        findings_add(findings, "nsswitch", VERDICT_OK,
                     "`manet` is on the hosts line of " NSSWITCH_PATH ".");
    }
    return line.verdict == NSSWITCH_GOOD;
}

static bool has_nss(void)
{
#ifdef __GLIBC__
    return true;
#else
    return false;
#endif
}

void check_nsswitch(struct doctor *doctor)
{
    if (has_nss()) {
        const bool listed = check_hosts_line(doctor->findings);
        doctor->module_reached = check_module(doctor->findings) && listed;
        return;
    }
    findings_add(doctor->findings, "nsswitch", VERDICT_WARNING,
                 "This C library has no NSS, so programs find mesh names only through DNS.");
    findings_fix(doctor->findings,
                 "Have your DNS forwarder pass `manet` on to 127.0.0.1 port %u, "
                 "or put a `listen` address in resolv.conf.",
                 doctor->settings.port);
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
    findings_add(findings, "daemon", VERDICT_PROBLEM, "%s, so other nodes cannot find this one%s.",
                 down ? "manetd is not running" : status->message,
                 doctor->settings.may_have_key ? ", and with a key no lookup works" : "");
    findings_fix(findings, "Run `systemctl %s manetd`; `journalctl -u manetd` shows its log.",
                 down ? "enable --now" : "restart");
}

/* Without a daemon: those on which the module would ask. */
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
    const json_t *interfaces = json_object_get(doctor->status, "interfaces");
    json_t *names = json_array();
    for (size_t i = 0; i < json_array_size(interfaces); i++) {
        const json_t *interface = json_array_get(interfaces, i);
        if ((row_flag(interface, "multicast") || doctor->settings.peer_count > 0) &&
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
                     "and %s.",
                     doctor->settings.interface_count > 0 ? "matches `interfaces`"
                                                          : "is not named like docker* or veth*");
        findings_fix(findings, "Bring the radio up (`ip link set NAME up`), or name it in "
                               "`interfaces`. For a link without multicast, set `peers`.");
    }
    free(text);
    json_decref(names);
}
