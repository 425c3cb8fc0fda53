#include "responder/mesh/query/lookup.h"

/* Whether the answer lacks the node's own addresses, which profile_select() leaves to us. */
static bool needs_addresses(enum profile_match match, const uint8_t *name, uint16_t type,
                            const uint8_t *domain)
{
    return match == PROFILE_MATCH_NODE && (dns_type_is_address(type) || type == DNS_TYPE_ANY) &&
           name_within(name, domain);
}

static enum profile_match select_held(const struct lookup *lookup, const uint8_t *name,
                                      uint16_t type, struct buffer *out)
{
    const struct name_index *index = lookup->members->index;
    const struct index_entry *entry = NULL;
    enum profile_match match = PROFILE_NO_MATCH;
    if (!name_is_service(name)) {
        entry = index_own(index, name);
        return entry != NULL ? index_select(entry, name, type, UINT32_MAX, out) : match;
    }
    for (entry = index_first(index, name); entry != NULL; entry = hashmap_find_next(&entry->link)) {
        if (context_owns(lookup->context, entry->member->id) &&
            index_select(entry, name, type, UINT32_MAX, out) != PROFILE_NO_MATCH)
            match = PROFILE_MATCH_SHARED;
    }
    return match;
}

static enum profile_match select_tentative(const struct lookup *lookup, const uint8_t *name,
                                           uint16_t type, struct buffer *out)
{
    enum profile_match match = PROFILE_NO_MATCH;
    if (zone_name_state(lookup->zone, name) != NAME_TENTATIVE)
        return match;
    struct buffer bytes = {0};
    zone_build(lookup->zone, name, &bytes);
    struct profile profile = profile_read(bytes.data, bytes.size);
    uint16_t offset = 0;
    profile.ttl = 0;
    if (!bytes.failed && profile_find(&profile, name, &offset))
        match = profile_select(&profile, offset, name, type, out);
    buffer_free(&bytes);
    return match;
}

enum profile_match lookup_for_asker(const struct lookup *lookup, const struct question *question,
                                    const struct mesh_link *arrival, bool tentative,
                                    struct primary_counts *primaries, struct buffer *out)
{
    const struct settings *settings = lookup->context->settings;
    uint8_t wildcard[NAME_SIZE];
    const uint8_t *source = index_wildcard(lookup->members->index, question->name, wildcard)
                                ? wildcard
                                : question->name;
    const enum profile_match match =
        tentative ? select_tentative(lookup, question->name, question->type, out)
                  : select_held(lookup, source, question->type, out);
    *primaries = PRIMARY_COUNTS_ALL;
    if (!needs_addresses(match, question->name, question->type, settings->domain))
        return match;
    struct destinations list;
    selection_for_asker(lookup->selection, arrival, &list);
    record_list_add_selected(out, NAME_ROOT, tentative ? 0 : settings->ttl, &list);

    /* The list starts with the primary addresses. */
    struct primary_counts counts = {0};
    size_t primary = 0;
    for (; primary < list.count && !list.items[primary].secondary; primary++)
        ++*(list.items[primary].address.size == 16 ? &counts.ipv6 : &counts.ipv4);
    if (primary < list.count)
        *primaries = counts;
    return match;
}

void lookup_start(struct lookup *lookup, const uint8_t *name, struct mesh_answer *answer)
{
    *answer = (struct mesh_answer){.verdict = MESH_UNKNOWN, .expires = CLOCK_NEVER};
    name_copy(lookup->view.name, name);
    buffer_clear(&lookup->view.list);
}

bool lookup_own(struct lookup *lookup, const uint8_t *name, uint16_t type, bool tentative_too,
                struct mesh_answer *answer)
{
    const struct settings *settings = lookup->context->settings;
    struct buffer *out = &lookup->view.list;
    enum profile_match match = select_held(lookup, name, type, out);
    const bool tentative = match == PROFILE_NO_MATCH && tentative_too;
    if (tentative)
        match = select_tentative(lookup, name, type, out);
    if (match == PROFILE_NO_MATCH)
        return false;
    if (tentative)
        answer->expires = lookup->context->now;
    if (needs_addresses(match, name, type, settings->domain)) {
        struct destinations list;
        answer->ifindex = selection_of_member(lookup->selection, lookup->members->own, &list);
        record_list_add_selected(out, NAME_ROOT, tentative ? 0 : settings->ttl, &list);
    }
    return true;
}

static uint32_t seconds_until(const struct lookup *lookup, int64_t until)
{
    return until == CLOCK_NEVER ? UINT32_MAX
                                : (uint32_t)((until - lookup->context->now + 999) / 1000);
}

bool lookup_service(struct lookup *lookup, const uint8_t *name, uint16_t type)
{
    bool found = false;
    for (const struct index_entry *entry = index_first(lookup->members->index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link)) {
        if (member_expiry(entry->member) <= lookup->context->now)
            continue;
        const uint32_t ttl = seconds_until(lookup, member_expiry(entry->member));
        found |= index_select(entry, name, type, ttl, &lookup->view.list) != PROFILE_NO_MATCH;
    }
    return found;
}

/* A machine on our LAN may have the address that a node has on its own, and another name. */
static bool reverses_foreign_address(const struct lookup *lookup, const struct member *member,
                                     const uint8_t *name)
{
    struct address address;
    struct destinations list;
    if (member->is_page || !address_from_reverse(&address, name))
        return false;
    selection_of_member(lookup->selection, member, &list);
    const struct destination *item = destinations_find(&list, &address);
    return item != NULL && (item->rank == DESTINATION_ELSEWHERE || item->rank == DESTINATION_LOCAL);
}

static bool lookup_directory(struct lookup *lookup, const uint8_t *name, uint16_t type,
                             struct mesh_answer *answer)
{
    const struct index_entry *entry = index_holder(lookup->members->index, name);
    if (entry == NULL ||
        (type == DNS_TYPE_PTR && reverses_foreign_address(lookup, entry->member, name)))
        return false;
    const struct member *member = entry->member;
    const struct profile profile = member_profile(member);
    const uint32_t ttl = MIN_OF(profile.ttl, seconds_until(lookup, member_expiry(member)));
    struct buffer *out = &lookup->view.list;
    const enum profile_match match = index_select(entry, name, type, ttl, out);
    answer->expires = member_expiry(member);
    if (!needs_addresses(match, name, type, profile.domain))
        return match != PROFILE_NO_MATCH;

    struct destinations list;
    answer->ifindex = selection_of_member(lookup->selection, member, &list);
    record_list_add_selected(out, NAME_ROOT, ttl, &list);
    if (out->size > 0)
        return true;
    /* It has no address for us. If it may be next to us, a query can bring a link-local one. */
    return member->state == MEMBER_LISTED &&
           neighbours_find(lookup->neighbours, member->id) == NULL;
}

/* `primaries` is NULL unless the records are the addresses of the node that gave them. */
static void add_answer(struct lookup *lookup, struct reader records,
                       const struct primary_counts *primaries, uint32_t ifindex, uint32_t most_ttl)
{
    struct destinations list;
    if (primaries == NULL) {
        record_list_merge(&lookup->view.list, records, most_ttl);
        return;
    }
    selection_of_answer(lookup->selection, records, *primaries, ifindex, &list);
    record_list_add_selected(&lookup->view.list, NAME_ROOT,
                             MIN_OF(record_list_ttl(records), most_ttl), &list);
}

void lookup_reply(struct lookup *lookup, uint16_t type, const struct reply *reply)
{
    const bool of_node = reply->name[0] != 0 && dns_type_is_address(type);
    add_answer(lookup, reply->records, of_node ? &reply->primaries : NULL, reply->ifindex,
               UINT32_MAX);
}

static bool lookup_cache(struct lookup *lookup, const uint8_t *name, uint16_t type,
                         struct mesh_answer *answer)
{
    const struct cached_answer *cached = answer_cache_find(lookup->cache, name, type);
    if (cached == NULL)
        return false;
    const bool of_node = cached->names_owner && dns_type_is_address(type);
    add_answer(lookup, cached_records(cached), of_node ? &cached->primaries : NULL, cached->ifindex,
               seconds_until(lookup, cached->entry.until));
    answer->expires = cached->entry.until;
    answer->ifindex = cached->ifindex;
    return true;
}

/* Nothing tells the host when such a name changes, so the answer lasts only for its TTL. */
static bool lookup_wildcard(struct lookup *lookup, const uint8_t *name, uint16_t type,
                            struct mesh_answer *answer)
{
    uint8_t wildcard[NAME_SIZE];
    if (!index_wildcard(lookup->members->index, name, wildcard) ||
        !(lookup_own(lookup, wildcard, type, false, answer) ||
          lookup_directory(lookup, wildcard, type, answer)))
        return false;
    const uint32_t ttl = record_list_ttl(buffer_reader(&lookup->view.list));
    answer->expires = lookup->context->now + (int64_t)ttl * 1000;
    return true;
}

static bool lookup_anywhere(struct lookup *lookup, const uint8_t *name, uint16_t type,
                            struct mesh_answer *answer)
{
    if (!name_is_service(name))
        return lookup_own(lookup, name, type, false, answer) ||
               lookup_directory(lookup, name, type, answer) ||
               lookup_cache(lookup, name, type, answer) ||
               lookup_wildcard(lookup, name, type, answer);
    const bool listed = lookup_service(lookup, name, type);
    if (listed &&
        (members_list_everyone(lookup->members) || !interfaces_can_send(lookup->interfaces)))
        return true;
    return lookup_cache(lookup, name, type, answer);
}

/* A resolver that minimises its queries would take NXDOMAIN here for all below (RFC 8020). */
static bool is_apex(const struct settings *settings, const uint8_t *name)
{
    return name_within(settings->domain, name) || name_equal(name, NAME_MANET);
}

void lookup_name(struct lookup *lookup, const uint8_t *name, uint16_t type,
                 struct mesh_answer *answer)
{
    const struct settings *settings = lookup->context->settings;
    const struct gateways *gateways = lookup->gateways;
    struct record_view *view = &lookup->view;
    struct address address = {0};
    const bool forward = settings_in_mesh(settings, name);
    const bool reverse = !forward && address_from_reverse(&address, name);
    lookup_start(lookup, name, answer);
    if ((forward || reverse) &&
        (lookup_anywhere(lookup, name, type, answer) || is_apex(settings, name))) {
        answer->records = record_view_array(view, &answer->count);
        answer->verdict = view->list.failed || view->array.failed ? MESH_FAILED : MESH_FOUND;
    } else if (!forward && !(reverse && prefixes_contain(gateways->prefixes, gateways->prefix_count,
                                                         &address))) {
        answer->verdict = MESH_REFUSED;
    }
}
