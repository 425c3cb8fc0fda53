#include "nss_manet/lookup.h"

#include <netinet/in.h>
#include <stdlib.h>

#include "common/macros.h"
#include "common/resolver/resolver.h"
#include "nss_manet/search.h"
#include "nss_manet/slot.h"

#define VIEW_LIFE_MS 100     /* how late a new `domain`, or the daemon's crash, may be noticed */
#define NEXT_CALL_MS 100     /* how soon glibc makes the next call of one lookup */
#define LEAST_MEMORY_MS 3000 /* of the last host: a name that is being verified has TTL 0 */
#define LOCALHOST ((const uint8_t *)"\11localhost")

/* A name in the mesh's domains, in lower case, or the reverse name of `address`. */
struct subject {
    uint8_t *name;
    const struct address *address;
    int family;
    bool cache_only;
    int64_t now;
};

/* This is on the heap, because the caller's thread may have a small stack. */
struct workspace {
    struct link_list links;
    struct resolver_answer answer;
};

/* A daemon that crashes cannot retire its copy of the cache, so we compare it with the file. */
static void load_view(struct slot *slot, struct link_list *links, int64_t now)
{
    view_load(&slot->view, links);
    slot->view_until = now + VIEW_LIFE_MS;
    if (!slot->view.daemon_runs || slot->view.file_seed != slot->mapping.reader.header.seed)
        mapping_drop(&slot->mapping);
}

static const struct policy *current_policy(struct slot *slot, int64_t now)
{
    if (now >= slot->view_until)
        load_view(slot, NULL, now);
    return &slot->view.policy;
}

static bool is_wanted(const struct address *address, int family)
{
    return family == AF_UNSPEC || address_family(address) == family;
}

static bool has_family(const struct cache_entry *entry, int family)
{
    for (size_t i = 0; i < entry->address_count; i++) {
        if (is_wanted(&entry->addresses[i], family))
            return true;
    }
    return false;
}

static bool find_entry(const struct cache_reader *reader, const struct subject *subject,
                       struct cache_entry *entry)
{
    struct cache_key key;
    if (subject->address != NULL)
        cache_key_of_address(&key, subject->address);
    else
        cache_key_of_host(&key, subject->name);
    if (!cache_reader_find(reader, &key, subject->now, entry))
        return false;
    if (entry->ifindex != 0 && reader->header.network != cache_network())
        entry->ifindex = 0;
    return true;
}

static bool read_cache(struct slot *slot, const struct subject *subject, struct cache_entry *entry)
{
    const struct view *view = &slot->view;
    const struct cache_reader *mapped =
        view->daemon_runs ? mapping_reader(&slot->mapping, subject->now) : NULL;
    if (mapped != NULL)
        return find_entry(mapped, subject, entry);
    struct cache_reader reader;
    if (!cache_reader_open(&reader, CACHE_PATH, NULL))
        return false;
    /* With a key, nothing resolves while the daemon is down. */
    const bool found =
        (view->daemon_runs || !view->policy.keyed || cache_reader_has_writer(&reader)) &&
        find_entry(&reader, subject, entry);
    cache_reader_close(&reader);
    return found;
}

static bool lacks_scope(const struct cache_entry *entry)
{
    bool link_local = false;
    for (size_t i = 0; i < entry->address_count; i++)
        link_local |= address_is_link_local(&entry->addresses[i]);
    return link_local && entry->ifindex == 0;
}

static enum outcome ask(const struct view *view, const struct subject *subject, uint16_t type,
                        struct workspace *space)
{
    static const enum outcome outcomes[] = {
        [RESOLVER_ANSWERED] = OUTCOME_FOUND,
        [RESOLVER_MISSING] = OUTCOME_MISSING_HERE,
        [RESOLVER_REFUSED] = OUTCOME_FOREIGN,
        [RESOLVER_FAILED] = OUTCOME_FAILED_HERE,
    };
    const struct resolver_question question = {.name = subject->name, .type = type};
    return outcomes[resolver_ask(view, &space->links, &question, &space->answer)];
}

static enum outcome ask_by_family(const struct view *view, const struct subject *subject,
                                  struct workspace *space)
{
    if (subject->address != NULL)
        return ask(view, subject, DNS_TYPE_PTR, space);
    if (!policy_covers(&view->policy, subject->name))
        return OUTCOME_FOREIGN;
    const enum outcome outcome =
        ask(view, subject, subject->family == AF_INET ? DNS_TYPE_A : DNS_TYPE_AAAA, space);
    /* manetd gives both families at once, but another responder may not. */
    if (outcome == OUTCOME_FOUND && subject->family == AF_UNSPEC &&
        space->answer.entry.address_count == 0)
        return ask(view, subject, DNS_TYPE_A, space);
    return outcome;
}

static enum outcome ask_mesh(struct slot *slot, const struct subject *subject,
                             struct cache_entry *entry)
{
    struct workspace *space = malloc(sizeof *space);
    if (space == NULL)
        return OUTCOME_FAILED_HERE;
    load_view(slot, &space->links, subject->now);
    const enum outcome outcome = ask_by_family(&slot->view, subject, space);
    if (outcome == OUTCOME_FOUND) {
        struct cache_entry cached;
        *entry = space->answer.entry;
        /* DNS has no place for a scope, but the daemon has just put it in its file. */
        if (lacks_scope(entry) && read_cache(slot, subject, &cached))
            entry->ifindex = cached.ifindex;
    }
    free(space);
    return outcome;
}

/*
 * glibc makes one lookup into several calls. It repeats a call with a larger buffer, and it asks
 * for IPv4 at once after IPv6. Only the first of these calls should cost a query.
 */
static bool continues_lookup(const struct last_query *last, const struct subject *subject)
{
    if (subject->now >= last->usable_until || !name_equal(last->name, subject->name))
        return false;
    if (last->family == subject->family)
        return last->buffer_too_small;
    if (last->family != AF_INET6 || subject->family != AF_INET)
        return false;
    return last->outcome != OUTCOME_FOUND ||
           (last->entry.expires > subject->now && has_family(&last->entry, AF_INET));
}

static enum outcome find(struct slot *slot, const struct subject *subject,
                         struct cache_entry *entry)
{
    struct last_query *last = &slot->last_query;
    last->served_last_call = false;
    if (read_cache(slot, subject, entry))
        return OUTCOME_FOUND;
    if (subject->cache_only)
        return OUTCOME_FOREIGN;
    if (continues_lookup(last, subject)) {
        last->usable_until = 0;
    } else {
        last->outcome = ask_mesh(slot, subject, &last->entry);
        last->usable_until = clock_now() + NEXT_CALL_MS;
        name_copy(last->name, subject->name);
    }
    last->family = subject->family;
    last->served_last_call = true;
    last->buffer_too_small = false;
    *entry = last->entry;
    return last->outcome;
}

void lookup_expect_repeat(struct slot *slot)
{
    struct last_query *last = &slot->last_query;
    if (last->served_last_call) {
        last->buffer_too_small = true;
        last->usable_until = clock_now() + NEXT_CALL_MS;
    }
}

static void host_start(struct host *host, const uint8_t *name, const struct cache_entry *entry,
                       const struct policy *policy, int64_t now)
{
    const int64_t left = MAX_OF(entry->expires - now, 0) / 1000;
    name_copy(host->name, name);
    host->ttl = (int32_t)MIN_OF(left, policy->ttl & INT32_MAX);
    host->scope = entry->ifindex;
    host->address_count = 0;
}

/*
 * getaddrinfo() would sort link-local addresses before routable ones, so they are given only where
 * there are no others. An IPv6 one must be on a link of ours, and is left out even for a routable
 * IPv4 address, because a caller that asks for IPv6 alone does not get its scope.
 */
static void choose_addresses(struct host *host, const struct cache_entry *entry, int family)
{
    bool any_routable = false;
    for (size_t i = 0; i < entry->address_count; i++) {
        const struct address *address = &entry->addresses[i];
        const bool routable = !address_is_link_local(address);
        any_routable |= routable;
        if (routable && is_wanted(address, family))
            host->addresses[host->address_count++] = *address;
    }
    if (host->address_count > 0)
        return;
    for (size_t i = 0; i < entry->address_count; i++) {
        const struct address *address = &entry->addresses[i];
        if (is_wanted(address, family) &&
            (address->size == 4 || (!any_routable && entry->ifindex != 0)))
            host->addresses[host->address_count++] = *address;
    }
}

static void remember_host(struct slot *slot, const uint8_t *name, const struct cache_entry *entry)
{
    struct last_host *last = &slot->last_host;
    name_copy(last->name, name);
    last->entry.expires = 0;
    if (slot->last_query.served_last_call) {
        last->entry = *entry;
        last->entry.expires = MAX_OF(entry->expires, clock_now() + LEAST_MEMORY_MS);
    }
}

static enum outcome find_host(struct slot *slot, struct subject *subject, struct host *host)
{
    struct cache_entry entry;
    if (!name_is_host(subject->name))
        return OUTCOME_MISSING_HERE;
    name_lower(subject->name);
    const enum outcome outcome = find(slot, subject, &entry);
    if (outcome != OUTCOME_FOUND)
        return outcome;
    remember_host(slot, subject->name, &entry);
    host_start(host, subject->name, &entry, &slot->view.policy, subject->now);
    choose_addresses(host, &entry, subject->family);
    return host->address_count > 0 ? OUTCOME_FOUND : OUTCOME_NO_DATA;
}

static enum outcome find_in_domain(struct slot *slot, struct subject *subject, const uint8_t *label,
                                   const uint8_t *domain, struct host *host)
{
    const enum outcome outcome =
        name_join(subject->name, label, domain) ? find_host(slot, subject, host) : OUTCOME_FOREIGN;
    return outcome == OUTCOME_FOUND || outcome == OUTCOME_NO_DATA ? outcome : OUTCOME_FOREIGN;
}

/*
 * A bare name is looked for in the cache, within `domain`. Then the mesh is asked for it in each of
 * its search domains, unless the directory is complete and so has all that there is. A miss is
 * never ours, because most bare names are those of the LAN.
 */
static enum outcome find_bare_name(struct slot *slot, struct subject *subject, struct host *host)
{
    const struct policy *policy = &slot->view.policy;
    struct search_list search;
    uint8_t label[NAME_SIZE];
    name_copy(label, subject->name);
    search_list_load(&search, policy);
    if (!policy->short_names && search.count == 0)
        return OUTCOME_FOREIGN;
    subject->cache_only = true;
    enum outcome outcome = find_in_domain(slot, subject, label, policy->domain, host);
    for (size_t i = 0; i < search.count && outcome == OUTCOME_FOREIGN; i++) {
        subject->cache_only = policy->one_try && name_within(search.domains[i], policy->domain);
        outcome = find_in_domain(slot, subject, label, search.domains[i], host);
    }
    return outcome;
}

enum outcome lookup_name(struct slot *slot, const char *name, int family, struct host *host)
{
    uint8_t wire[NAME_SIZE];
    struct subject subject = {.name = wire, .family = family, .now = clock_now()};
    if (name == NULL || !name_from_text(subject.name, name))
        return OUTCOME_FOREIGN;
    const struct policy *policy = current_policy(slot, subject.now);
    if (name_parent(subject.name)[0] == 0) {
        const bool bare = strchr(name, '.') == NULL && !name_equal(subject.name, LOCALHOST);
        return bare ? find_bare_name(slot, &subject, host) : OUTCOME_FOREIGN;
    }
    if (!policy_covers(policy, subject.name))
        return OUTCOME_FOREIGN;
    const enum outcome outcome = find_host(slot, &subject, host);
    if (outcome == OUTCOME_MISSING_HERE && name_within(subject.name, NAME_MANET))
        return OUTCOME_MISSING;
    if (outcome == OUTCOME_FAILED_HERE && name_within(subject.name, NAME_MANET))
        return OUTCOME_FAILED;
    return outcome;
}

/* A socket that listens on both families sees IPv4 peers as ::ffff:a.b.c.d. */
static struct address unmapped(const struct address *address)
{
    struct in6_addr six;
    memcpy(&six, address->bytes, sizeof six);
    const bool mapped = address->size == 16 && IN6_IS_ADDR_V4MAPPED(&six);
    return mapped ? address_from_bytes(address->bytes + 12, 4) : *address;
}

/*
 * Programs such as ping ask for the name of an address that they have just been given. The cache
 * lacks that name if the address is link-local, or came from our own query to the groups. The
 * lookup would then go on to DNS, whose server may be silent.
 */
static bool find_last_host(struct slot *slot, const struct subject *reverse,
                           struct cache_entry *entry)
{
    struct last_host *last = &slot->last_host;
    const struct subject forward = {.name = last->name, .now = reverse->now};
    if (last->name[0] == 0)
        return false;
    if (!read_cache(slot, &forward, entry)) {
        if (last->entry.expires <= reverse->now)
            return false;
        *entry = last->entry;
    }
    name_copy(entry->target, last->name);
    return cache_entry_has_address(entry, reverse->address);
}

enum outcome lookup_address(struct slot *slot, const struct address *address, struct host *host)
{
    const struct address plain = unmapped(address);
    if (!address_is_routable(&plain) && !address_is_link_local(&plain))
        return OUTCOME_FOREIGN;
    const int64_t now = clock_now();
    const struct policy *policy = current_policy(slot, now);
    struct cache_entry entry;
    uint8_t reverse[NAME_SIZE];
    struct subject subject = {
        .name = reverse,
        .address = &plain,
        .family = AF_UNSPEC,
        .cache_only = !prefixes_contain(policy->prefixes, policy->prefix_count, &plain),
        .now = now,
    };
    address_to_reverse(&plain, subject.name);
    const enum outcome outcome = find(slot, &subject, &entry);
    if (outcome != OUTCOME_FOUND && !find_last_host(slot, &subject, &entry))
        return outcome;

    /* No node may give an address a name outside the mesh, or one that is unsafe in a shell. */
    if (!policy_covers(policy, entry.target) || !name_is_host(entry.target))
        return subject.cache_only ? OUTCOME_FOREIGN : OUTCOME_MISSING_HERE;
    host_start(host, entry.target, &entry, policy, now);
    host->addresses[host->address_count++] = *address;
    return OUTCOME_FOUND;
}
