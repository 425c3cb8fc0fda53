/* The settings that hold shell patterns: which interfaces and names are chosen, and bit rates. */
#include "common/config/settings.h"

#include <fnmatch.h>

#include "common/macros.h"

static bool is_plumbing(const char *name)
{
    /* Docker's bridges are br- and twelve hex digits; OpenWrt's br-lan is a real network. */
    static const char *const patterns[] = {
        "docker*",
        "veth*",
        "virbr*",
        "vnet*",
        "vmnet*",
        "vboxnet*",
        "lxc*",
        "lxdbr*",
        "incusbr*",
        "podman*",
        "cni*",
        "flannel*",
        "cali*",
        "cilium*",
        "kube-*",
        "ve-*",
        "vb-*",
        "vz-*",
        "br-[0-9a-f][0-9a-f][0-9a-f][0-9a-f]????????",
    };
    for (size_t i = 0; i < COUNT_OF(patterns); i++) {
        if (fnmatch(patterns[i], name, 0) == 0)
            return true;
    }
    return false;
}

/* `usual` is the answer where the patterns only exclude, and none of them matches. */
static bool is_chosen(char *const *patterns, size_t count, const char *name, bool usual)
{
    bool any_included = false;
    bool included = false;
    for (size_t i = 0; i < count; i++) {
        const bool excludes = patterns[i][0] == '!';
        const bool matches = fnmatch(patterns[i] + excludes, name, 0) == 0;
        if (excludes && matches)
            return false;
        any_included |= !excludes;
        included |= matches;
    }
    return any_included ? included : usual;
}

bool settings_match_interface(const struct settings *settings, const char *name)
{
    return is_chosen(settings->interfaces, settings->interface_count, name, !is_plumbing(name));
}

bool settings_match_host(const struct settings *settings, const char *label)
{
    return is_chosen(settings->host_patterns, settings->host_pattern_count, label, true);
}

uint32_t settings_bit_rate(const struct settings *settings, const char *name)
{
    for (size_t i = 0; i < settings->bit_rate_count; i++) {
        if (fnmatch(settings->bit_rates[i].interface, name, 0) == 0)
            return settings->bit_rates[i].rate;
    }
    return 0;
}
