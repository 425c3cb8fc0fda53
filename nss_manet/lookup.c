#include "nss_manet/lookup.h"

#include <netinet/in.h>
#include <stdlib.h>

#include "common/cache/reader.h"
#include "common/macros.h"
#include "common/resolver/resolver.h"
#include "nss_manet/slot.h"

#define VIEW_LIFE_MS 100 /* how late a change of `domain` may take effect */
#define REPEAT_MS 1000
#define LOCALHOST ((const uint8_t *)"\11localhost")

/* A name in the mesh's domains, or the reverse name of `address`. */
struct subject {
    uint8_t name[NAME_SIZE];
    const struct address *address;
    int family;
    bool cache_only;
    int64_t sequel_ms;
    int64_t now;
};

/* It is on the heap, because the caller's thread may have a small stack. */
struct workspace {
    struct link_list links;
    struct resolver_answer answer;
};

static void load_view(struct slot *slot, struct link_list *links, int64_t now)
{
    view_load(&slot->view, links);
    slot->view_until = now + VIEW_LIFE_MS;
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

static bool read_cache(const struct view *view, const struct subject *subject,
                       struct cache_entry *entry)
{
    struct cache_reader reader;
    struct cache_key key;
    if (!cache_reader_open(&reader, CACHE_PATH, NULL))
        return false;
    if (subject->address != NULL)
        cache_key_of_address(&key, subject->address);
    else
        cache_key_of_name(&key, subject->name);
    /* With a key, nothing resolves while the daemon is down. */
    const bool found =
        (view->daemon_runs || !view->policy.keyed || cache_reader_has_writer(&reader)) &&
        cache_reader_find(&reader, &key, subject->now, entry);
    cache_reader_close(&reader);
    if (found && entry->ifindex != 0 && reader.header.network != cache_network())
        entry->ifindex = 0;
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
        [RESOLVER_MISSING] = OUTCOME_MISSING,
        [RESOLVER_REFUSED] = OUTCOME_FOREIGN,
        [RESOLVER_FAILED] = OUTCOME_FAILED,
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
        return OUTCOME_FAILED;
    load_view(slot, &space->links, subject->now);
    const enum outcome outcome = ask_by_family(&slot->view, subject, space);
    if (outcome == OUTCOME_FOUND) {
        struct cache_entry cached;
        *entry = space->answer.entry;
        /* DNS has no place for a scope, but the daemon has just put it in its file. */
        if (lacks_scope(entry) && read_cache(&slot->view, subject, &cached))
            entry->ifindex = cached.ifindex;
    }
    free(space);
    return outcome;
}

/*
 * glibc makes one lookup into several calls: it repeats one with a larger buffer, and asks for one
 * family after the other. Only the first call should cost packets and a wait.
 */
static bool is_sequel(const struct memo *memo, const struct subject *subject)
{
    if (subject->now >= memo->sequel_until)
        return false;
    if (memo->family == subject->family)
        return memo->unfinished;
    if (memo->family == AF_UNSPEC || subject->family == AF_UNSPEC)
        return false;
    return memo->outcome != OUTCOME_FOUND ||
           (memo->entry.expires > subject->now && has_family(&memo->entry, subject->family));
}

/* Leaves the entry in the slot's memo. */
static enum outcome find(struct slot *slot, const struct subject *subject)
{
    struct memo *memo = &slot->memo;
    const bool same = name_equal(memo->name, subject->name);
    /* The file is read once a millisecond at most, for a thread that keeps asking the same. */
    if (same && memo->read_at == subject->now)
        return OUTCOME_FOUND;

    struct cache_entry cached;
    if (read_cache(&slot->view, subject, &cached)) {
        memo->outcome = OUTCOME_FOUND;
        memo->entry = cached;
        memo->read_at = subject->now;
        memo->sequel_until = 0;
    } else if (subject->cache_only) {
        return OUTCOME_FOREIGN;
    } else if (same && is_sequel(memo, subject)) {
        memo->sequel_until = 0;
    } else {
        memo->outcome = ask_mesh(slot, subject, &memo->entry);
        memo->read_at = -1;
        memo->sequel_until = clock_now() + subject->sequel_ms;
    }
    name_copy(memo->name, subject->name);
    memo->family = subject->family;
    memo->unfinished = false;
    return memo->outcome;
}

void lookup_postpone(struct slot *slot)
{
    struct memo *memo = &slot->memo;
    memo->unfinished = memo->read_at < 0;
    if (memo->unfinished)
        memo->sequel_until = clock_now() + REPEAT_MS;
}

static void host_start(struct host *host, const uint8_t *name, const struct slot *slot, int64_t now)
{
    const struct cache_entry *entry = &slot->memo.entry;
    const int64_t left = MAX_OF(entry->expires - now, 0) / 1000;
    name_to_text(name, host->name);
    host->ttl = (int32_t)MIN_OF(left, slot->view.policy.ttl & INT32_MAX);
    host->scope = entry->ifindex;
    host->address_count = 0;
}

static void add_addresses(struct host *host, const struct cache_entry *entry, int family,
                          bool link_local)
{
    const bool has_scope = family == AF_UNSPEC && entry->ifindex != 0;
    for (size_t i = 0; i < entry->address_count; i++) {
        const struct address *address = &entry->addresses[i];
        if (is_wanted(address, family) && address_is_link_local(address) == link_local &&
            (!link_local || address->size == 4 || has_scope))
            host->addresses[host->address_count++] = *address;
    }
}

static bool is_short_name(const struct policy *policy, const char *text, const uint8_t *name)
{
    return policy->short_names && strchr(text, '.') == NULL && !name_equal(name, LOCALHOST);
}

enum outcome lookup_name(struct slot *slot, const struct name_request *request, struct host *host)
{
    uint8_t typed[NAME_SIZE];
    if (request->name == NULL || !name_from_text(typed, request->name))
        return OUTCOME_FOREIGN;
    const int64_t now = clock_now();
    const struct policy *policy = current_policy(slot, now);
    const bool bare = name_parent(typed)[0] == 0;
    if (bare ? !is_short_name(policy, request->name, typed) : !policy_covers(policy, typed))
        return OUTCOME_FOREIGN;

    struct subject subject = {
        .family = request->family, .cache_only = bare, .sequel_ms = request->sequel_ms, .now = now};
    if (!name_join(subject.name, typed, bare ? policy->domain : NAME_ROOT) ||
        !name_is_host(subject.name))
        return bare ? OUTCOME_FOREIGN : OUTCOME_MISSING;
    name_lower(subject.name);
    const enum outcome outcome = find(slot, &subject);
    if (outcome != OUTCOME_FOUND)
        return outcome;

    host_start(host, subject.name, slot, now);
    add_addresses(host, &slot->memo.entry, request->family, false);
    /* Beside routable addresses, getaddrinfo() would sort link-local ones to the front. */
    if (host->address_count == 0)
        add_addresses(host, &slot->memo.entry, request->family, true);
    return host->address_count > 0 ? OUTCOME_FOUND : OUTCOME_NO_DATA;
}

/* A socket that listens on both families sees IPv4 peers as ::ffff:a.b.c.d. */
static struct address unmapped(const struct address *address)
{
    struct in6_addr six;
    memcpy(&six, address->bytes, sizeof six);
    const bool mapped = address->size == 16 && IN6_IS_ADDR_V4MAPPED(&six);
    return mapped ? address_from_bytes(address->bytes + 12, 4) : *address;
}

enum outcome lookup_address(struct slot *slot, const struct address *address, struct host *host)
{
    const struct address plain = unmapped(address);
    if (!address_is_routable(&plain) && !address_is_link_local(&plain))
        return OUTCOME_FOREIGN;
    const int64_t now = clock_now();
    const struct policy *policy = current_policy(slot, now);
    struct subject subject = {
        .address = &plain,
        .family = AF_UNSPEC,
        .cache_only = !prefixes_contain(policy->prefixes, policy->prefix_count, &plain),
        .now = now,
    };
    address_to_reverse(&plain, subject.name);
    const enum outcome outcome = find(slot, &subject);
    if (outcome != OUTCOME_FOUND)
        return outcome;

    /* No node may pass an address off as a host outside the mesh, or under a name with a sting. */
    const struct cache_entry *entry = &slot->memo.entry;
    if (!policy_covers(policy, entry->target) || !name_is_host(entry->target))
        return subject.cache_only ? OUTCOME_FOREIGN : OUTCOME_MISSING;
    host_start(host, entry->target, slot, now);
    host->addresses[host->address_count++] = *address;
    return OUTCOME_FOUND;
}
