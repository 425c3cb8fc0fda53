#include <stdlib.h>

#include "responder/mesh/node.h"
#include "responder/mesh/query/notices.h"

/* Long enough to mend a tree that loses a fifth of its frames; a crash still shows within 20 s. */
#define LINGER_MS 8000
#define LEAST_LISTING_MS 15000 /* a collected node stays listed until its collector has looked */
#define TICK_SPACING_MS 100

int64_t member_expiry(const struct member *member)
{
    if (member->presence != MEMBER_COLLECTED)
        return CLOCK_NEVER;
    return member->collected_at + (int64_t)member_profile(member).ttl * 1000;
}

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

struct member *members_find(const struct mesh *mesh, uint64_t id)
{
    const struct members *members = &mesh->members;
    const size_t at = members_position(members, id);
    return at < members->count && members->sorted[at]->id == id ? members->sorted[at] : NULL;
}

static struct member *member_add(struct mesh *mesh, uint64_t id)
{
    struct members *members = &mesh->members;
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
    member->known_since = mesh->now;
    const size_t at = members_position(members, id);
    memmove(members->sorted + at + 1, members->sorted + at,
            (members->count++ - at) * sizeof(struct member *));
    members->sorted[at] = member;
    return member;
}

/* Enters the member's profile in the totals, or takes it out. */
static void account(struct mesh *mesh, const struct member *member, bool in)
{
    struct members *members = &mesh->members;
    const uint8_t flags = member_profile(member).flags;
    const size_t silent = (flags & PROFILE_SILENT_NEIGHBOURS) != 0;
    members->size = in ? members->size + member->size : members->size - member->size;
    members->beside_silent = in ? members->beside_silent + silent : members->beside_silent - silent;
    members->prefixes_stale |= (flags & PROFILE_GATEWAY) != 0;
    mesh->nodes_changed = true;
}

static void drop_profile(struct mesh *mesh, struct member *member)
{
    if (member->profile == NULL)
        return;
    members_unindex(mesh, member);
    account(mesh, member, false);
    free(member->profile);
}

static void member_remove(struct mesh *mesh, struct member *member)
{
    struct members *members = &mesh->members;
    const size_t at = members_position(members, member->id);
    drop_profile(mesh, member);
    memmove(members->sorted + at, members->sorted + at + 1,
            (--members->count - at) * sizeof(struct member *));
    free(member);
}

static bool has_room(struct mesh *mesh, const struct member *member, size_t size)
{
    const struct members *members = &mesh->members;
    const size_t old_size = member != NULL ? member->size : 0;
    if (member == NULL && members->count >= MESH_MOST_NODES)
        node_over_limit(mesh, "nodes in the directory");
    else if (members->size + size > MESH_MOST_DIRECTORY_SIZE + old_size)
        node_over_limit(mesh, "the directory's size");
    else if (size > old_size && members->names.count >= MESH_MOST_DIRECTORY_NAMES)
        node_over_limit(mesh, "names in the directory");
    else
        return true;
    return false;
}

struct member *members_store(struct mesh *mesh, uint64_t id, uint32_t version, const uint8_t *data,
                             size_t size)
{
    struct member *member = members_find(mesh, id);
    if (member != NULL && member->version >= version)
        return member;
    if (!profile_check(data, size)) {
        mesh->counters[MESH_MALFORMED]++;
        return NULL;
    }
    if (notices_say_gone(mesh, id) || (id != mesh->id && !has_room(mesh, member, size)))
        return NULL;
    uint8_t *copy = malloc(size);
    if (copy != NULL && member == NULL)
        member = member_add(mesh, id);
    if (copy == NULL || member == NULL) {
        free(copy);
        return NULL;
    }
    drop_profile(mesh, member);
    member->profile = memcpy(copy, data, size);
    member->size = (uint16_t)size;
    member->version = version;
    member->learned_at = mesh->now;
    account(mesh, member, true);
    if (!members_index(mesh, member))
        node_over_limit(mesh, "memory");
    if (mesh->memos.all.oldest != NULL)
        memos_outdate(mesh, id, version);
    return member;
}

static void offer(struct mesh *mesh, struct member *member, enum flow flow, bool offered)
{
    const uint32_t version = offered ? member->version : VERSION_REMOVED;
    if (version == member->offered[flow])
        return;
    mesh->members.digests[flow] ^=
        roster_term(member->id, member->offered[flow]) ^ roster_term(member->id, version);
    member->offered[flow] = version;
    sync_queue(mesh, flow, member->id, version);
}

static void set_linger(struct mesh *mesh, struct member *member, int64_t until)
{
    mesh->members.lingering -= member->linger_until != 0;
    mesh->members.lingering += until != 0;
    member->linger_until = until;
}

static int64_t listed_until(const struct member *member)
{
    if (member->collected_at == 0)
        return 0;
    const int64_t ttl = (int64_t)member_profile(member).ttl * 1000;
    return member->collected_at + MAX_OF(ttl, LEAST_LISTING_MS);
}

void members_review(struct mesh *mesh, struct member *member)
{
    const bool own = member->id == mesh->id;
    const bool below = own ? mesh->self.published : member->reporters > 0;
    const bool supported = own || below || member->announced;
    if (supported != member->supported)
        set_linger(mesh, member, supported ? 0 : mesh->now + LINGER_MS);
    member->supported = supported;
    const bool lingers = member->linger_until != 0;
    offer(mesh, member, FLOW_UP, below);
    offer(mesh, member, FLOW_DOWN,
          member->announced || (tree_leads(&mesh->tree) && (below || lingers)));

    const bool stands = supported || lingers;
    if (!stands && listed_until(member) <= mesh->now) {
        member_remove(mesh, member);
        return;
    }
    if (!supported)
        node_hasten(&mesh->members.due, lingers ? member->linger_until : listed_until(member));
    const enum presence presence = stands ? MEMBER_STANDING : MEMBER_COLLECTED;
    if (member->presence != MEMBER_NEW && member->presence != presence)
        members_names_changed(mesh, member);
    member->presence = (uint8_t)presence;
}

void members_review_all(struct mesh *mesh)
{
    for (size_t i = mesh->members.count; i-- > 0;)
        members_review(mesh, mesh->members.sorted[i]);
}

void members_expel(struct mesh *mesh, struct member *member, uint32_t why)
{
    if (member->supported)
        return;
    const uint64_t id = member->id;
    set_linger(mesh, member, 0);
    member->collected_at = 0;
    members_review(mesh, member);
    sync_queue(mesh, FLOW_DOWN, id, why);
    if (why == VERSION_EXPIRED)
        notices_note_expired(mesh, id);
}

void members_tick(struct mesh *mesh)
{
    struct members *members = &mesh->members;
    if (mesh->now < members->due)
        return;
    members->due = CLOCK_NEVER;
    for (size_t i = members->count; i-- > 0;) {
        struct member *member = members->sorted[i];
        const bool over = member->linger_until != 0 && member->linger_until <= mesh->now;
        if (over && tree_leads(&mesh->tree)) {
            members_expel(mesh, member, VERSION_EXPIRED);
            continue;
        }
        if (over)
            set_linger(mesh, member, 0);
        members_review(mesh, member);
    }
    members->due = MAX_OF(members->due, mesh->now + TICK_SPACING_MS);
}

void members_clear(struct mesh *mesh)
{
    struct members *members = &mesh->members;
    while (members->count > 0)
        member_remove(mesh, members->sorted[members->count - 1]);
    free(members->sorted);
    hashmap_release(&members->names);
    *members = (struct members){.due = CLOCK_NEVER, .prefixes_stale = true};
    mesh->self.member = NULL;
}

void members_refresh_prefixes(struct mesh *mesh)
{
    struct members *members = &mesh->members;
    const struct settings *settings = mesh->settings;
    if (!members->prefixes_stale)
        return;
    members->prefixes_stale = false;
    members->prefix_count = members->gateways = 0;
    for (size_t i = 0; i < MIN_OF(settings->prefix_count, (size_t)SETTINGS_MOST_PREFIXES); i++)
        members->prefixes[members->prefix_count++] = settings->prefixes[i];
    if (settings->address_prefix.address.size != 0)
        members->prefixes[members->prefix_count++] = settings->address_prefix;
    for (size_t i = 0; i < members->count; i++) {
        const struct profile profile = member_profile(members->sorted[i]);
        if ((profile.flags & PROFILE_GATEWAY) == 0)
            continue;
        members->gateways++;
        if (members->sorted[i]->id != mesh->id)
            profile_prefixes(&profile, members->prefixes, &members->prefix_count,
                             MESH_MOST_PREFIXES);
    }
}

bool members_list_everyone(const struct mesh *mesh)
{
    return mesh->settings->directory && mesh->now >= mesh->sync.trusted_from &&
           mesh->members.beside_silent == 0;
}
