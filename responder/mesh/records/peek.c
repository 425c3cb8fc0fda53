#include "responder/mesh/records/peek.h"

#include "responder/mesh/node.h"

/* Stands in for a link when every radio is down, so that our own name still leads to us. */
static const struct mesh_link loopback = {.source6 = {16, {[15] = 1}},
                                          .source4 = {4, {127, 0, 0, 1}}};

void peek_start(struct mesh *mesh, const uint8_t *name, struct mesh_answer *answer)
{
    *answer = (struct mesh_answer){.verdict = MESH_UNKNOWN, .expires = CLOCK_NEVER};
    name_copy(mesh->answer.name, name);
    buffer_clear(&mesh->answer.packed);
}

void peek_finish(struct mesh *mesh, struct mesh_answer *answer)
{
    answer->records = record_view_array(&mesh->answer, &answer->count);
    answer->verdict =
        mesh->answer.packed.failed || mesh->answer.array.failed ? MESH_FAILED : MESH_FOUND;
}

bool peek_own(struct mesh *mesh, const uint8_t *name, uint16_t type, bool unverified_too,
              struct mesh_answer *answer)
{
    const struct mesh_link *link = &loopback;
    for (size_t i = mesh->air.link_count; i-- > 0;) {
        if (mesh->air.links[i].source6.size != 0 || mesh->air.links[i].source4.size != 0)
            link = &mesh->air.links[i];
    }
    struct buffer *out = &mesh->answer.packed;
    if (self_select(mesh, name, type, link, out) == PROFILE_NO_MATCH) {
        if (!unverified_too || !self_select_unverified(mesh, name, type, link, out))
            return false;
        answer->expires = mesh->now;
    }
    answer->ifindex = link->ifindex;
    return true;
}

static uint32_t seconds_until(const struct mesh *mesh, int64_t until)
{
    return until == CLOCK_NEVER ? UINT32_MAX : (uint32_t)((until - mesh->now + 999) / 1000);
}

static enum profile_match select_member(struct mesh *mesh, const struct member *member,
                                        const uint8_t *name, uint16_t type)
{
    struct profile profile = member_profile(member);
    profile.ttl = MIN_OF(profile.ttl, seconds_until(mesh, member_expiry(member)));
    return profile_select(&profile, name, type, NAME_ROOT, &mesh->answer.packed);
}

bool peek_service(struct mesh *mesh, const uint8_t *name, uint16_t type)
{
    bool found = false;
    for (const struct member_name *entry = members_index_first(mesh, name); entry != NULL;
         entry = hashmap_find_next(&entry->entry)) {
        if (member_expiry(entry->member) > mesh->now)
            found |= select_member(mesh, entry->member, name, type) != PROFILE_NO_MATCH;
    }
    return found;
}

static bool peek_directory(struct mesh *mesh, const uint8_t *name, uint16_t type,
                           struct mesh_answer *answer)
{
    const struct member *member = members_holder(mesh, name);
    if (member == NULL)
        return false;
    const enum profile_match match = select_member(mesh, member, name, type);
    answer->expires = member_expiry(member);
    if (match != PROFILE_MATCH_NODE || !dns_type_is_address(type) || mesh->answer.packed.size > 0)
        return match != PROFILE_NO_MATCH;

    /* It has no routable address. A link-local one is of use only to its neighbours. */
    const struct neighbour *neighbour = neighbours_find(mesh, member->id);
    if (neighbour == NULL)
        return member->presence == MEMBER_STANDING;
    if (!neighbour->confirmed || neighbour->way.routed ||
        !address_is_link_local(&neighbour->way.to.address))
        return false;
    packed_add_address(&mesh->answer.packed, NAME_ROOT, member_profile(member).ttl,
                       &neighbour->way.to.address);
    answer->ifindex = neighbour->way.to.ifindex;
    return true;
}

static bool peek_memo(struct mesh *mesh, const uint8_t *name, uint16_t type,
                      struct mesh_answer *answer)
{
    const struct memo *memo = memos_find(mesh, name, type);
    if (memo == NULL)
        return false;
    packed_merge(&mesh->answer.packed, memo_records(memo), seconds_until(mesh, memo->entry.until));
    answer->expires = memo->entry.until;
    answer->ifindex = memo->ifindex;
    return true;
}

bool peek_is_foreign(const struct mesh *mesh, const uint8_t *name)
{
    return name_within(name, NAME_MANET) && !name_within(name, mesh->settings->domain);
}

static bool peek_any(struct mesh *mesh, const uint8_t *name, uint16_t type,
                     struct mesh_answer *answer)
{
    if (!name_is_service(name))
        return peek_own(mesh, name, type, false, answer) ||
               peek_directory(mesh, name, type, answer) || peek_memo(mesh, name, type, answer);
    const bool listed = peek_service(mesh, name, type);
    if (listed && (members_list_everyone(mesh) || !air_is_open(mesh)))
        return true;
    return peek_memo(mesh, name, type, answer);
}

/* Resolvers that minimise their queries would take NXDOMAIN here for all below (RFC 8020). */
static bool is_apex(const struct mesh *mesh, const uint8_t *name)
{
    return name_within(mesh->settings->domain, name) || name_equal(name, NAME_MANET);
}

void peek(struct mesh *mesh, const uint8_t *name, uint16_t type, struct mesh_answer *answer)
{
    struct address address = {0};
    const bool forward = settings_in_mesh(mesh->settings, name);
    const bool reverse = !forward && address_from_reverse(&address, name);
    peek_start(mesh, name, answer);
    if ((forward || reverse) && (peek_any(mesh, name, type, answer) || is_apex(mesh, name)))
        peek_finish(mesh, answer);
    else if (!forward && !(reverse && prefixes_contain(mesh->members.prefixes,
                                                       mesh->members.prefix_count, &address)))
        answer->verdict = MESH_REFUSED;
}
