#include "common/resolver/view.h"

#include <ifaddrs.h>
#include <netpacket/packet.h>

#include "common/cache/reader.h"

/* An IPv4 address may go by a label, INTERFACE:LABEL. */
static bool belongs_to(const struct ifaddrs *entry, const char *interface)
{
    const size_t length = strcspn(entry->ifa_name, ":");
    return strncmp(entry->ifa_name, interface, length) == 0 && interface[length] == '\0';
}

static void choose_sources(struct policy_link *link, const struct ifaddrs *all, const char *name)
{
    for (const struct ifaddrs *entry = all; entry != NULL; entry = entry->ifa_next) {
        struct endpoint found;
        if (entry->ifa_addr == NULL || !belongs_to(entry, name) ||
            !endpoint_from_sockaddr(&found, entry->ifa_addr))
            continue;
        if (found.address.size == 4 && link->source4.size == 0)
            link->source4 = found.address;
        else if (found.address.size == 16 && !address_is_link_local(&link->source6))
            link->source6 = found.address;
    }
}

static bool is_mesh_link(const struct ifaddrs *entry, const struct settings *settings)
{
    const unsigned wanted = IFF_UP | IFF_MULTICAST;
    const bool is_link = entry->ifa_addr == NULL || entry->ifa_addr->sa_family == AF_PACKET;
    return is_link && (entry->ifa_flags & (wanted | IFF_LOOPBACK)) == wanted &&
           settings_match_interface(settings, entry->ifa_name);
}

/* A TUN device has no link-layer address to carry its number. */
static uint32_t link_index(const struct ifaddrs *entry)
{
    struct sockaddr_ll address;
    if (entry->ifa_addr == NULL)
        return if_nametoindex(entry->ifa_name);
    memcpy(&address, entry->ifa_addr, sizeof address);
    return (uint32_t)address.sll_ifindex;
}

static void find_links(struct link_list *links, const struct settings *settings)
{
    struct ifaddrs *all = NULL;
    if (getifaddrs(&all) != 0)
        return;
    for (const struct ifaddrs *entry = all; entry != NULL; entry = entry->ifa_next) {
        if (!is_mesh_link(entry, settings))
            continue;
        struct policy_link link = {.ifindex = link_index(entry)};
        choose_sources(&link, all, entry->ifa_name);
        if (link.ifindex != 0 && link.source6.size + link.source4.size != 0 &&
            links->count < LINK_LIST_SIZE)
            links->items[links->count++] = link;
    }
    freeifaddrs(all);
}

/*
 * `left_over` says that the policy is what a stopped daemon left in the cache file. A container has
 * nothing else. Its key counts in any case, because the daemon may have had another config file.
 */
static void load_settings(struct policy *policy, bool left_over, struct link_list *links)
{
    struct settings settings;
    char error[SETTINGS_ERROR_SIZE];
    settings_load(&settings, SETTINGS_PATH, error);
    const bool keyed = settings.may_have_key || (left_over && policy->keyed);
    if (!left_over || settings.origin == SETTINGS_LOADED)
        policy_from_settings(policy, &settings);
    policy->keyed = keyed;
    policy->ask_daemon = true; /* it may run all the same, with its file damaged */
    policy->one_try = false;
    if (links != NULL && !keyed)
        find_links(links, &settings);
    settings_free(&settings);
}

void view_load(struct view *view, struct link_list *links)
{
    struct policy *policy = &view->policy;
    struct cache_reader reader;
    const bool has_header = cache_reader_open(&reader, CACHE_PATH, policy);
    view->daemon_runs = has_header && cache_reader_has_writer(&reader);
    if (has_header)
        cache_reader_close(&reader);
    if (links != NULL)
        links->count = 0;
    if (!view->daemon_runs) {
        load_settings(policy, has_header, links);
        return;
    }
    view->file_seed = reader.header.seed;
    if (reader.header.lease <= clock_now())
        policy->one_try = false;
    /* In a container, the daemon's interface numbers mean nothing. */
    if (links != NULL && !policy->keyed && reader.header.network != 0 &&
        reader.header.network == cache_network()) {
        links->count = policy->link_count;
        memcpy(links->items, policy->links, links->count * sizeof *links->items);
    }
}
