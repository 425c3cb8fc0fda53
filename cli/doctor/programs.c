/* Checks of the way from a program to the module. */
#include "cli/doctor/checks.h"

#include <dlfcn.h>
#include <glob.h>
#include <netdb.h>
#include <unistd.h>

#include "cli/doctor/experiments.h"
#include "cli/doctor/kernel.h"
#include "cli/doctor/nsswitch.h"
#include "common/config/source.h"

#define NSSWITCH_PATH "/etc/nsswitch.conf"
#define MODULE_NAME "libnss_manet.so.2"
#define APPARMOR_RULES "/etc/apparmor.d/abstractions/nameservice"
#define NSCD_SOCKET "/var/run/nscd/socket"
#define DNS_PATIENCE_S 3
#define DNS_LEAST_TIMEOUT_MS 900 /* resolv.conf cannot set one below a second */
#define LOOKUP_PATIENCE_S 6
#define KEEP_FROM_DNS "Write `manet [NOTFOUND=return]` ahead of `%s` on the hosts line."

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

/* Asks the DNS source for a name that nobody has. */
static void check_dns(json_t *findings, const char *source)
{
    char name[64];
    char address[ADDRESS_TEXT_SIZE];
    (void)snprintf(name, sizeof name, "no-such-node-%ld.manet.", (long)getpid());
    const struct nss_result result = experiment_getaddrinfo(source, name, DNS_PATIENCE_S);

    if (result.error == 0)
        findings_add(findings, "dns", VERDICT_PROBLEM,
                     "The DNS server makes up addresses for mesh names, as a captive portal does: "
                     "a missing node's name leads to %s.",
                     address_to_text(&result.first.address, address));
    else if (result.error == EAI_AGAIN && result.elapsed_ms >= DNS_LEAST_TIMEOUT_MS)
        findings_add(findings, "dns", VERDICT_WARNING,
                     "The DNS server is silent, and lookups wait for it: for a missing name, and "
                     "for a node that lacks an address family.");
    else
        return;
    findings_fix(findings, KEEP_FROM_DNS, source);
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
        findings_fix(findings, "Add it ahead of dns and resolve: "
                               "`hosts: files manet [NOTFOUND=return] dns`.");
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
    if (line.dns_source[0] != '\0')
        check_dns(findings, line.dns_source);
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

void check_apparmor(struct doctor *doctor)
{
    glob_t snippets = {0};
    bool allowed = file_contains(APPARMOR_RULES, "/manet/");

    if (!has_nss() || access(APPARMOR_RULES, R_OK) != 0 ||
        !file_contains("/sys/module/apparmor/parameters/enabled", "Y"))
        return;
    if (glob(APPARMOR_RULES ".d/*", 0, NULL, &snippets) == 0) {
        for (size_t i = 0; i < snippets.gl_pathc; i++)
            allowed |= file_contains(snippets.gl_pathv[i], "/manet/");
        globfree(&snippets);
    }
    if (allowed)
        return;
    findings_add(doctor->findings, "apparmor", VERDICT_WARNING,
                 "Programs that AppArmor confines cannot read the module's files, so they resolve "
                 "no mesh name.");
    findings_fix(doctor->findings, "Install the module's rules in " APPARMOR_RULES
                                   ".d/, and run `systemctl reload apparmor`.");
}

static bool is_listed(const struct nss_result *result, const json_t *addresses)
{
    char text[ADDRESS_TEXT_SIZE];

    address_to_text(&result->first.address, text);
    for (size_t i = 0; result->error == 0 && i < json_array_size(addresses); i++) {
        const char *listed = json_string_value(json_array_get(addresses, i));
        if (listed != NULL && strcmp(listed, text) == 0)
            return true;
    }
    return false;
}

static bool is_usable(const struct nss_result *result, const json_t *addresses)
{
    const struct endpoint *first = &result->first;
    const bool needs_scope = first->address.size == 16 && address_is_link_local(&first->address);
    return is_listed(result, addresses) && (!needs_scope || first->ifindex != 0);
}

/* Asks one source at a time, to find the one that is at fault. */
static void explain(json_t *findings, const char *name, const json_t *addresses)
{
    const struct nss_result files = experiment_getaddrinfo("files", name, LOOKUP_PATIENCE_S);
    const struct nss_result module = experiment_getaddrinfo("manet", name, LOOKUP_PATIENCE_S);

    if (files.error == 0)
        findings_fix(findings, "/etc/hosts lists the name, and is asked first: remove that line.");
    else if (!is_usable(&module, addresses))
        findings_fix(findings, "The module does not get manetd's answer. Mend the other problems "
                               "first, and see that all users can reach " MANET_RUN_DIR ".");
    else if (access(NSCD_SOCKET, F_OK) == 0)
        findings_fix(findings,
                     "The module is right, but nscd stands in between. It keeps old answers: run "
                     "`nscd -i hosts`, and set `negative-time-to-live hosts 0`. It also drops the "
                     "scope of link-local addresses, which only `enable-cache hosts no` avoids.");
    else
        findings_fix(findings, "Another source answers first: move `manet` ahead of it on the "
                               "hosts line of " NSSWITCH_PATH ".");
}

void check_programs(struct doctor *doctor, const char *name, const json_t *addresses)
{
    const struct nss_result result = experiment_getaddrinfo(NULL, name, LOOKUP_PATIENCE_S);
    char text[ADDRESS_TEXT_SIZE];

    if (is_usable(&result, addresses)) {
        findings_add(doctor->findings, "lookup", VERDICT_OK, "Programs resolve %s.", name);
        return;
    }
    if (result.error != 0)
        findings_add(doctor->findings, "lookup", VERDICT_PROBLEM,
                     "%s is in the mesh, but getaddrinfo() says: %s.", name,
                     gai_strerror(result.error));
    else
        findings_add(doctor->findings, "lookup", VERDICT_PROBLEM, "For %s, programs get %s, %s.",
                     name, address_to_text(&result.first.address, text),
                     is_listed(&result, addresses) ? "but not its interface"
                                                   : "which is not what the mesh says");
    explain(doctor->findings, name, addresses);
}
