/* Finds members by name. It holds keyed hashes alone; the profile has the last word. */
#include <stdlib.h>

#include "responder/mesh/node.h"

struct indexing {
    struct mesh *mesh;
    struct member *member;
    size_t room;
};

static bool is_in_mesh(const struct mesh *mesh, const struct profile *profile)
{
    return settings_in_mesh(mesh->settings, profile->domain);
}

static void count_name(void *token, const uint8_t *name)
{
    (void)name;
    ((struct indexing *)token)->room++;
}

static void index_name(void *token, const uint8_t *name)
{
    const struct indexing *indexing = token;
    struct member *member = indexing->member;
    const uint64_t key = node_name_key(indexing->mesh, name);
    /* A service with several ports is named once for each. */
    for (size_t i = 0; name_is_service(name) && i < member->name_count; i++) {
        if (member->names[i].entry.hash == key)
            return;
    }
    struct member_name *entry = &member->names[member->name_count];
    entry->member = member;
    hashmap_insert(&indexing->mesh->members.names, &entry->entry, key);
    member->name_count++;
    node_changed(indexing->mesh, name);
}

bool members_index(struct mesh *mesh, struct member *member)
{
    const struct profile profile = member_profile(member);
    struct indexing indexing = {mesh, member, 0};
    if (!is_in_mesh(mesh, &profile))
        return true;
    if (!hashmap_init(&mesh->members.names))
        return false;
    profile_each_name(&profile, count_name, &indexing);
    member->names = calloc(indexing.room, sizeof *member->names);
    if (member->names != NULL)
        profile_each_name(&profile, index_name, &indexing);
    return member->names != NULL;
}

void members_unindex(struct mesh *mesh, struct member *member)
{
    members_names_changed(mesh, member);
    for (size_t i = 0; i < member->name_count; i++)
        hashmap_remove(&mesh->members.names, &member->names[i].entry);
    free(member->names);
    member->names = NULL;
    member->name_count = 0;
}

static void tell_changed(void *mesh, const uint8_t *name)
{
    node_changed(mesh, name);
}

void members_names_changed(struct mesh *mesh, const struct member *member)
{
    const struct profile profile = member_profile(member);
    if (member->name_count > 0)
        profile_each_name(&profile, tell_changed, mesh);
}

void members_link_changed(struct mesh *mesh, uint64_t id)
{
    const struct member *member = members_find(mesh, id);
    if (member == NULL)
        return;
    const struct profile profile = member_profile(member);
    if (!profile_has_address(&profile)) {
        members_names_changed(mesh, member);
        mesh->nodes_changed = true;
    }
}

const struct member_name *members_index_first(const struct mesh *mesh, const uint8_t *name)
{
    return hashmap_find(&mesh->members.names, node_name_key(mesh, name));
}

bool members_index_has(const struct mesh *mesh, const uint8_t *name, const struct member *member)
{
    const uint64_t key = node_name_key(mesh, name);
    for (size_t i = 0; i < member->name_count; i++) {
        if (member->names[i].entry.hash == key)
            return true;
    }
    return false;
}

static bool holds_before(const struct member *a, const struct member *b)
{
    if (a->supported != b->supported)
        return a->supported;
    return a->known_since != b->known_since ? a->known_since < b->known_since : a->id < b->id;
}

const struct member *members_holder(const struct mesh *mesh, const uint8_t *name)
{
    const struct member *holder = NULL;
    for (const struct member_name *entry = members_index_first(mesh, name); entry != NULL;
         entry = hashmap_find_next(&entry->entry)) {
        const struct member *member = entry->member;
        if (member->id != mesh->id && member_expiry(member) > mesh->now &&
            (holder == NULL || holds_before(member, holder)))
            holder = member;
    }
    return holder;
}

const struct member *members_rival(const struct mesh *mesh, const uint8_t *name, uint64_t id)
{
    for (const struct member_name *entry = members_index_first(mesh, name); entry != NULL;
         entry = hashmap_find_next(&entry->entry)) {
        const struct profile profile = member_profile(entry->member);
        if (entry->member->id != id &&
            profile_select(&profile, name, DNS_TYPE_ANY, NAME_ROOT, NULL) >= PROFILE_MATCH_HOST)
            return entry->member;
    }
    return NULL;
}
