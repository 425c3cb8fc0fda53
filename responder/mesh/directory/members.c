#include "responder/mesh/directory/members.h"

#include <stdlib.h>

#include "responder/mesh/directory/version_vector.h"

#define LEAST_LISTING_MS 15000 /* a collected node stays listed until its collector has looked */
#define PAGE_KEEPING_MS 600000 /* its node may come back, and then needs no download */
#define GRACE_REVIEW_MS 20000
#define TICK_SPACING_MS 100

size_t members_position(const struct members *members, uint64_t id)
{
    size_t low = 0;
    for (size_t high = members->count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        if (members->sorted[middle]->id < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

struct member *members_find(const struct members *members, uint64_t id)
{
    const size_t at = members_position(members, id);
    return at < members->count && members->sorted[at]->id == id ? members->sorted[at] : NULL;
}

struct member *members_next_page(const struct members *members, uint64_t node,
                                 const struct member *previous)
{
    const uint64_t first = page_id(node, 0);
    for (size_t at = members_position(members, (previous != NULL ? previous->id : first) + 1);
         at < members->count && members->sorted[at]->id - first < NODE_ID_BIT; at++) {
        if (members->sorted[at]->is_page)
            return members->sorted[at];
    }
    return NULL;
}

static bool is_orphan(const struct members *members, const struct member *member)
{
    if (!member->is_page)
        return false;
    const size_t at = members_position(members, page_id(member->id, 0) | NODE_ID_BIT);
    return at == members->count || members->sorted[at]->is_page ||
           page_id(members->sorted[at]->id, 0) != page_id(member->id, 0);
}

static struct member *member_add(struct members *members, uint64_t id)
{
    if (members->count == members->capacity) {
        const size_t capacity = members->capacity + members->capacity / 2 + 8;
        struct member **sorted = realloc(members->sorted, capacity * sizeof(struct member *));
        if (sorted == NULL)
            return NULL;
        members->sorted = sorted;
        members->capacity = capacity;
    }
    struct member *member = calloc(1, sizeof *member);
    if (member == NULL)
        return NULL;
    member->id = id;
    member->known_since = members->context->now;
    const size_t at = members_position(members, id);
    memmove(members->sorted + at + 1, members->sorted + at,
            (members->count++ - at) * sizeof(struct member *));
    members->sorted[at] = member;
    return member;
}

/* Enters the member's profile in the totals, or takes it out. */
static void account(struct members *members, const struct member *member, bool in)
{
    const uint8_t flags = member_profile(member).flags;
    const size_t silent = (flags & PROFILE_SILENT_NEIGHBOURS) != 0;
    members->size = in ? members->size + member->size : members->size - member->size;
    members->beside_silent = in ? members->beside_silent + silent : members->beside_silent - silent;
    members->page_count =
        in ? members->page_count + member->is_page : members->page_count - member->is_page;
    members->gateways_changed |= (flags & PROFILE_GATEWAY) != 0;
    members->changed = true;
}

static void drop_profile(struct members *members, struct member *member)
{
    if (member->profile == NULL)
        return;
    index_remove(members->index, member);
    account(members, member, false);
    free(member->profile);
}

static void member_remove(struct members *members, struct member *member)
{
    const size_t at = members_position(members, member->id);
    for (struct member *page = NULL;
         !member->is_page && (page = members_next_page(members, member->id, page)) != NULL;) {
        index_remove(members->index, page);
        if (tombstones_say_gone(members->tombstones, member->id))
            page->kept_until = -1;
        hasten(&members->due, members->context->now);
    }
    drop_profile(members, member);
    memmove(members->sorted + at, members->sorted + at + 1,
            (--members->count - at) * sizeof(struct member *));
    free(member);
}

static bool has_room(struct members *members, const struct member *member, size_t size)
{
    const size_t old_size = member != NULL ? member->size : 0;
    if (member == NULL && members->count >= MESH_MOST_NODES)
        context_over_limit(members->context, "nodes in the directory");
    else if (members->size + size > MESH_MOST_DIRECTORY_SIZE + old_size)
        context_over_limit(members->context, "the directory's size");
    else if (size > old_size && members->index->names.count >= MESH_MOST_DIRECTORY_NAMES)
        context_over_limit(members->context, "names in the directory");
    else
        return true;
    return false;
}

static struct patch patch_between(const struct member *old, const uint8_t *data, size_t size)
{
    struct patch patch = {.base = old->version};
    const size_t shorter = MIN_OF(size, (size_t)old->size);
    while (patch.head < shorter && data[patch.head] == old->profile[patch.head])
        patch.head++;
    while (patch.tail < shorter - patch.head &&
           data[size - 1 - patch.tail] == old->profile[old->size - 1 - patch.tail])
        patch.tail++;
    return patch;
}

/* A page's names count only while its node is a member, so they come and go with the node. */
static void enter_names(struct members *members, struct member *member)
{
    bool entered = is_orphan(members, member) || index_add(members->index, member);
    for (struct member *page = NULL;
         !member->is_page && (page = members_next_page(members, member->id, page)) != NULL;)
        entered &= page->names != NULL || index_add(members->index, page);
    if (!entered)
        context_over_limit(members->context, "memory");
}

struct member *members_store(struct members *members, uint64_t id, uint32_t version,
                             const uint8_t *data, size_t size)
{
    struct member *member = members_find(members, id);
    if (member != NULL && member->version >= version)
        return member;
    if (!profile_check(data, size)) {
        members->context->counters[MESH_MALFORMED]++;
        return NULL;
    }
    if (tombstones_say_gone(members->tombstones, id) ||
        (!context_owns(members->context, id) && !has_room(members, member, size)))
        return NULL;
    uint8_t *copy = malloc(size);
    if (copy != NULL && member == NULL)
        member = member_add(members, id);
    if (copy == NULL || member == NULL) {
        free(copy);
        return NULL;
    }
    member->patch = patch_between(member, data, size);
    drop_profile(members, member);
    member->profile = memcpy(copy, data, size);
    member->is_page = id_is_page(id) && (profile_read(data, size).flags & PROFILE_PAGE) != 0;
    member->size = (uint16_t)size;
    member->version = version;
    member->learned_at = members->context->now;
    account(members, member, true);
    enter_names(members, member);
    members->events.stored(members->context->mesh, member);
    return member;
}

static void offer(struct members *members, struct member *member, enum flow flow, bool offered)
{
    const uint32_t version = offered ? member->version : VERSION_REMOVED;
    if (version == member->offered[flow])
        return;
    members->digests[flow] ^=
        digest_term(member->id, member->offered[flow]) ^ digest_term(member->id, version);
    member->offered[flow] = version;
    members->events.offered(members->context->mesh, flow, member->id, version);
}

static void set_grace(struct members *members, struct member *member, int64_t until)
{
    members->in_grace -= member->grace_until != 0;
    members->in_grace += until != 0;
    member->grace_until = until;
}

static int64_t listed_until(const struct member *member)
{
    if (member->collected_at == 0)
        return member->kept_until;
    const int64_t ttl = (int64_t)member_profile(member).ttl * 1000;
    return member->collected_at + MAX_OF(ttl, LEAST_LISTING_MS);
}

void members_review(struct members *members, struct member *member)
{
    const bool own = context_owns(members->context, member->id);
    const bool below = own ? members->own_published : member->reporters > 0;
    const bool supported = own || below || member->announced;
    if (supported != member->supported)
        set_grace(members, member,
                  supported ? 0 : members->context->now + context_grace(members->context));
    member->supported = supported;
    /* A grace period that began in congestion is cut short once the congestion is over. */
    const int64_t now = members->context->now;
    member->grace_until = MIN_OF(member->grace_until, now + context_grace(members->context));
    if (member->grace_until != 0 && is_orphan(members, member))
        set_grace(members, member, 0);
    const bool in_grace = member->grace_until != 0;
    offer(members, member, FLOW_UP, below);
    offer(members, member, FLOW_DOWN,
          member->announced || (position_leads(members->position) && (below || in_grace)));

    const bool listed = supported || in_grace;
    if (member->is_page && !listed && member->state == MEMBER_LISTED && member->kept_until >= 0 &&
        members->count < MESH_MOST_NODES / 2)
        member->kept_until = now + PAGE_KEEPING_MS;
    if (!listed && listed_until(member) <= members->context->now) {
        member_remove(members, member);
        return;
    }
    if (!supported)
        hasten(&members->due, in_grace ? MIN_OF(member->grace_until, now + GRACE_REVIEW_MS)
                                       : listed_until(member));
    const enum member_state state = listed ? MEMBER_LISTED : MEMBER_COLLECTED;
    if (member->state != MEMBER_NEW && member->state != state)
        index_touch(members->index, member);
    member->state = (uint8_t)state;
}

void members_review_all(struct members *members)
{
    for (size_t i = members->count; i-- > 0;)
        members_review(members, members->sorted[i]);
}

void members_expel(struct members *members, struct member *member, uint32_t why)
{
    if (member->supported)
        return;
    const uint64_t id = member->id;
    set_grace(members, member, 0);
    member->collected_at = 0;
    members_review(members, member);
    members->events.offered(members->context->mesh, FLOW_DOWN, id, why);
    if (why == VERSION_EXPIRED)
        tombstones_add_expired(members->tombstones, id);
}

void members_tick(struct members *members)
{
    if (members->context->now < members->due)
        return;
    members->due = CLOCK_NEVER;
    for (size_t i = members->count; i-- > 0;) {
        struct member *member = members->sorted[i];
        const bool over = member->grace_until != 0 && member->grace_until <= members->context->now;
        if (over && position_leads(members->position)) {
            members_expel(members, member, VERSION_EXPIRED);
            continue;
        }
        if (over)
            set_grace(members, member, 0);
        members_review(members, member);
    }
    members->due = MAX_OF(members->due, members->context->now + TICK_SPACING_MS);
}

void members_clear(struct members *members)
{
    while (members->count > 0)
        member_remove(members, members->sorted[members->count - 1]);
    free(members->sorted);
    hashmap_release(&members->index->names);
    members->sorted = NULL;
    members->own = NULL;
    members->own_published = false;
    members->capacity = members->in_grace = 0;
    members->digests[FLOW_UP] = members->digests[FLOW_DOWN] = 0;
    members->due = members->trusted_from = CLOCK_NEVER;
    members->gateways_changed = true;
}

void members_path_changed(struct members *members, uint64_t id)
{
    const struct member *member = members_find(members, id);
    if (member == NULL)
        return;
    index_touch(members->index, member);
    members->changed = true;
}

bool members_list_everyone(const struct members *members)
{
    return members->context->settings->directory &&
           members->context->now >= members->trusted_from && members->beside_silent == 0;
}
