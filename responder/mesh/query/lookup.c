#include "responder/mesh/query/lookup.h"

/* Takes the place of a link when every radio is down, so that our own name still leads to us. */
static const struct mesh_link loopback = {.source6 = {16, {[15] = 1}},
                                          .source4 = {4, {127, 0, 0, 1}}};

static enum profile_match select_own(const struct profile *profile, uint16_t offset,
                                     const uint8_t *name, uint16_t type,
                                     const struct mesh_link *link, struct buffer *out)
{
    const enum profile_match match = profile_select(profile, offset, name, type, out);
    if (match != PROFILE_MATCH_NODE || link == NULL || profile_has_address(profile) ||
        (!dns_type_is_address(type) && type != DNS_TYPE_ANY))
        return match;
    const struct address *sources[] = {&link->source6, &link->source4};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        if (sources[i]->size != 0 && !address_is_routable(sources[i]))
            record_list_add_address(out, NAME_ROOT, profile->ttl, sources[i]);
    }
    return match;
}

enum profile_match lookup_held(const struct lookup *lookup, const uint8_t *name, uint16_t type,
                               const struct mesh_link *link, struct buffer *out)
{
    const struct members *members = lookup->members;
    const struct index_entry *entry = index_entry_of(members->index, name, members->own);
    if (entry == NULL)
        return PROFILE_NO_MATCH;
    const struct profile profile = member_profile(entry->member);
    return select_own(&profile, entry->offset, name, type, link, out);
}

bool lookup_tentative(const struct lookup *lookup, const uint8_t *name, uint16_t type,
                      const struct mesh_link *link, struct buffer *out)
{
    if (zone_name_state(lookup->zone, name) != NAME_TENTATIVE)
        return false;
    struct buffer bytes = {0};
    zone_build(lookup->zone, name, &bytes);
    struct profile profile = profile_read(bytes.data, bytes.size);
    uint16_t offset = 0;
    profile.ttl = 0;
    const bool found = !bytes.failed && profile_find(&profile, name, &offset) &&
                       select_own(&profile, offset, name, type, link, out) != PROFILE_NO_MATCH;
    buffer_free(&bytes);
    return found;
}

void lookup_start(struct lookup *lookup, const uint8_t *name, struct mesh_answer *answer)
{
    *answer = (struct mesh_answer){.verdict = MESH_UNKNOWN, .expires = CLOCK_NEVER};
    name_copy(lookup->view.name, name);
    buffer_clear(&lookup->view.list);
}

static const struct mesh_link *first_addressed_link(const struct interfaces *interfaces)
{
    for (size_t i = 0; i < interfaces->link_count; i++) {
        const struct mesh_link *link = &interfaces->links[i].setup;
        if (link->source6.size != 0 || link->source4.size != 0)
            return link;
    }
    return &loopback;
}

bool lookup_own(struct lookup *lookup, const uint8_t *name, uint16_t type, bool tentative_too,
                struct mesh_answer *answer)
{
    const struct mesh_link *link = first_addressed_link(lookup->interfaces);
    struct buffer *out = &lookup->view.list;
    if (lookup_held(lookup, name, type, link, out) == PROFILE_NO_MATCH) {
        if (!tentative_too || !lookup_tentative(lookup, name, type, link, out))
            return false;
        answer->expires = lookup->context->now;
    }
    answer->ifindex = link->ifindex;
    return true;
}

static uint32_t seconds_until(const struct lookup *lookup, int64_t until)
{
    return until == CLOCK_NEVER ? UINT32_MAX
                                : (uint32_t)((until - lookup->context->now + 999) / 1000);
}

static enum profile_match select_entry(struct lookup *lookup, const struct index_entry *entry,
                                       const uint8_t *name, uint16_t type)
{
    struct profile profile = member_profile(entry->member);
    profile.ttl = MIN_OF(profile.ttl, seconds_until(lookup, member_expiry(entry->member)));
    return profile_select(&profile, entry->offset, name, type, &lookup->view.list);
}

bool lookup_service(struct lookup *lookup, const uint8_t *name, uint16_t type)
{
    bool found = false;
    for (const struct index_entry *entry = index_first(lookup->members->index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link)) {
        if (member_expiry(entry->member) > lookup->context->now)
            found |= select_entry(lookup, entry, name, type) != PROFILE_NO_MATCH;
    }
    return found;
}

static bool lookup_directory(struct lookup *lookup, const uint8_t *name, uint16_t type,
                             struct mesh_answer *answer)
{
    const struct index_entry *entry = index_holder(lookup->members->index, name);
    if (entry == NULL)
        return false;
    const struct member *member = entry->member;
    const enum profile_match match = select_entry(lookup, entry, name, type);
    answer->expires = member_expiry(member);
    if (match != PROFILE_MATCH_NODE || !dns_type_is_address(type) || lookup->view.list.size > 0)
        return match != PROFILE_NO_MATCH;

    /* It has no routable address, and a link-local one is of use only to its neighbours. */
    const struct neighbour *neighbour = neighbours_find(lookup->neighbours, member->id);
    if (neighbour == NULL)
        return member->state == MEMBER_LISTED;
    if (!neighbour->confirmed || neighbour->path.routed ||
        !address_is_link_local(&neighbour->path.to.address))
        return false;
    record_list_add_address(&lookup->view.list, NAME_ROOT, member_profile(member).ttl,
                            &neighbour->path.to.address);
    answer->ifindex = neighbour->path.to.ifindex;
    return true;
}

static bool lookup_cache(struct lookup *lookup, const uint8_t *name, uint16_t type,
                         struct mesh_answer *answer)
{
    const struct cached_answer *cached = answer_cache_find(lookup->cache, name, type);
    if (cached == NULL)
        return false;
    record_list_merge(&lookup->view.list, cached_records(cached),
                      seconds_until(lookup, cached->entry.until));
    answer->expires = cached->entry.until;
    answer->ifindex = cached->ifindex;
    return true;
}

static bool lookup_anywhere(struct lookup *lookup, const uint8_t *name, uint16_t type,
                            struct mesh_answer *answer)
{
    if (!name_is_service(name))
        return lookup_own(lookup, name, type, false, answer) ||
               lookup_directory(lookup, name, type, answer) ||
               lookup_cache(lookup, name, type, answer);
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
