#include "responder/mesh/directory/index.h"

#include <stdlib.h>

struct indexing {
    struct name_index *index;
    struct member *member;
    size_t room;
};

struct ancestor {
    struct queue_entry entry;
    int32_t count;
};

struct ancestry {
    struct name_index *index;
    const uint8_t *domain;
    int32_t step;
};

static void each_name(const struct member *member, profile_visitor *visit, void *token)
{
    if (member->is_page) {
        const struct page page = member_page(member);
        page_each_name(&page, visit, token);
    } else {
        const struct profile profile = member_profile(member);
        profile_each_name(&profile, visit, token);
    }
}

static const uint8_t *domain_of(const struct member *member)
{
    return member->is_page ? member_page(member).node.domain : member_profile(member).domain;
}

static const struct index_entry *find_entry(const struct name_index *index, uint64_t key,
                                            const struct member *member)
{
    const struct index_entry *entry = hashmap_find(&index->names, key);
    while (entry != NULL && entry->member != member)
        entry = hashmap_find_next(&entry->link);
    return entry;
}

/* Many nodes may share a service, so for those the member's own list is the shorter to search. */
static bool is_indexed(const struct indexing *indexing, const uint8_t *name, uint64_t key)
{
    const struct member *member = indexing->member;
    if (!name_is_service(name))
        return find_entry(indexing->index, key, member) != NULL;
    for (size_t i = 0; i < member->name_count; i++) {
        if (member->names[i].link.hash == key)
            return true;
    }
    return false;
}

static void count_name(void *token, const uint8_t *name, uint16_t offset)
{
    (void)name;
    (void)offset;
    ((struct indexing *)token)->room++;
}

static void add_name(void *token, const uint8_t *name, uint16_t offset)
{
    const struct indexing *indexing = token;
    struct name_index *index = indexing->index;
    struct member *member = indexing->member;
    const uint64_t key = context_name_key(index->context, name);
    if (member->name_count == UINT16_MAX || is_indexed(indexing, name, key))
        return;
    struct index_entry *entry = &member->names[member->name_count++];
    entry->member = member;
    entry->offset = offset;
    hashmap_insert(&index->names, &entry->link, key);
    index->events.name_changed(index->context->mesh, name);
}

/* Counts a name in, or out, at each of its ancestors below the profile's domain. */
static void count_ancestors(void *token, const uint8_t *name, uint16_t offset)
{
    const struct ancestry *ancestry = token;
    struct queue *all = &ancestry->index->ancestors;
    (void)offset;
    if (!name_within(name, ancestry->domain))
        return;
    const size_t domain_size = name_size(ancestry->domain);
    for (name = name_parent(name); name_size(name) > domain_size; name = name_parent(name)) {
        const uint64_t key = context_name_key(ancestry->index->context, name);
        struct ancestor *ancestor = hashmap_find(&all->table, key);
        if (ancestor == NULL && ancestry->step > 0 && all->table.count < MESH_MOST_DIRECTORY_NAMES)
            ancestor = queue_add(all, sizeof *ancestor, key, CLOCK_NEVER);
        if (ancestor != NULL)
            ancestor->count += ancestry->step;
        if (ancestor != NULL && ancestor->count <= 0)
            queue_remove(all, &ancestor->entry);
    }
}

/* A secondary address does not dispute a primary one, and neither does an earlier run of a node. */
bool index_is_duplicate(const struct name_index *index, const struct destination *item,
                        uint64_t eui64)
{
    uint8_t name[NAME_SIZE];
    address_to_reverse(&item->address, name);
    for (const struct index_entry *entry = index_first(index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link)) {
        const struct profile profile = member_profile(entry->member);
        struct destinations theirs;
        if (entry->member->is_page || profile.eui64 == eui64)
            continue;
        profile_addresses(&profile, &theirs);
        const struct destination *same = destinations_find(&theirs, &item->address);
        if (same != NULL && (item->secondary || !same->secondary))
            return true;
    }
    return false;
}

static void review_duplicates(const struct name_index *index, struct member *member)
{
    const struct profile profile = member_profile(member);
    struct destinations list;
    uint16_t duplicates = 0;
    profile_addresses(&profile, &list);
    for (size_t i = 0; i < list.count; i++) {
        if (index_is_duplicate(index, &list.items[i], profile.eui64))
            duplicates |= (uint16_t)(1U << i);
    }
    if (duplicates == member->duplicates)
        return;
    member->duplicates = duplicates;
    index_touch(index, member);
}

/* Reviews the others that have one of the member's addresses. Returns whether there are any. */
static bool review_other_holders(const struct name_index *index, const struct member *member)
{
    /* The reverse names follow the short and the unique name. */
    const size_t name_count =
        member->is_page ? 0 : MIN_OF(member->name_count, 2U + MESH_MOST_ADDRESSES);
    bool any = false;
    for (size_t i = 0; i < name_count; i++) {
        /* Among more holders than this, one more or less changes nothing for the rest. */
        int most = 3;
        for (const struct index_entry *entry =
                 hashmap_find(&index->names, member->names[i].link.hash);
             entry != NULL && most > 0; entry = hashmap_find_next(&entry->link)) {
            if (entry->member == member || entry->member->is_page)
                continue;
            review_duplicates(index, entry->member);
            any = true;
            most--;
        }
    }
    return any;
}

bool index_add(struct name_index *index, struct member *member)
{
    const struct profile profile = member_profile(member);
    struct indexing indexing = {index, member, 0};
    member->name_items = profile_find_names(&profile);
    if (!settings_in_mesh(index->context->settings, domain_of(member)))
        return true;
    if (!hashmap_init(&index->names))
        return false;
    each_name(member, count_name, &indexing);
    if (indexing.room == 0)
        return true;
    member->names = calloc(MIN_OF(indexing.room, (size_t)UINT16_MAX), sizeof *member->names);
    if (member->names == NULL)
        return false;
    each_name(member, add_name, &indexing);
    each_name(member, count_ancestors, &(struct ancestry){index, domain_of(member), 1});
    member->duplicates = 0;
    if (review_other_holders(index, member))
        review_duplicates(index, member);
    return true;
}

void index_remove(struct name_index *index, struct member *member)
{
    member->name_items = (struct profile_span){0};
    if (member->names != NULL)
        each_name(member, count_ancestors, &(struct ancestry){index, domain_of(member), -1});
    index_touch(index, member);
    for (size_t i = 0; i < member->name_count; i++)
        hashmap_remove(&index->names, &member->names[i].link);
    if (member->names != NULL)
        review_other_holders(index, member);
    free(member->names);
    member->names = NULL;
    member->name_count = 0;
}

static void touch_name(void *token, const uint8_t *name, uint16_t offset)
{
    const struct name_index *index = *(const struct name_index **)token;
    (void)offset;
    index->events.name_changed(index->context->mesh, name);
}

void index_touch(const struct name_index *index, const struct member *member)
{
    index_each_name(member, touch_name, &index);
}

void index_each_name(const struct member *member, profile_visitor *visit, void *token)
{
    if (member->name_count > 0)
        each_name(member, visit, token);
}

bool index_has_below(const struct name_index *index, const uint8_t *name)
{
    return hashmap_find(&index->ancestors.table, context_name_key(index->context, name)) != NULL;
}

const struct index_entry *index_first(const struct name_index *index, const uint8_t *name)
{
    return hashmap_find(&index->names, context_name_key(index->context, name));
}

const struct index_entry *index_own(const struct name_index *index, const uint8_t *name)
{
    const struct index_entry *own = NULL;
    bool of_node = false;
    for (const struct index_entry *entry = index_first(index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link)) {
        if (entry->member->id == index->context->id)
            return entry;
        of_node |= !entry->member->is_page;
        if (context_owns(index->context, entry->member->id))
            own = entry;
    }
    return of_node ? NULL : own;
}

static bool exists(const struct name_index *index, const uint8_t *name)
{
    return index_first(index, name) != NULL || index_has_below(index, name);
}

bool index_wildcard(const struct name_index *index, const uint8_t *name, uint8_t *wildcard)
{
    const uint8_t *encloser = name;
    while (encloser[0] != 0 && !exists(index, encloser))
        encloser = name_parent(encloser);
    return encloser != name && encloser[0] != 0 &&
           name_join(wildcard, (const uint8_t *)"\1*", encloser) &&
           index_first(index, wildcard) != NULL;
}

enum profile_match index_select(const struct index_entry *entry, const uint8_t *name, uint16_t type,
                                uint32_t most_ttl, struct buffer *out)
{
    if (entry->member->is_page) {
        struct page page = member_page(entry->member);
        page.node.ttl = MIN_OF(page.node.ttl, most_ttl);
        return page_select(&page, entry->offset, name, type, out);
    }
    struct profile profile = member_profile(entry->member);
    profile.ttl = MIN_OF(profile.ttl, most_ttl);
    return profile_select(&profile, entry->offset, name, type, out);
}

static bool holds_before(const struct member *a, const struct member *b)
{
    if (a->is_page != b->is_page)
        return b->is_page;
    if (a->supported != b->supported)
        return a->supported;
    return a->known_since != b->known_since ? a->known_since < b->known_since : a->id < b->id;
}

const struct index_entry *index_holder(const struct name_index *index, const uint8_t *name)
{
    const struct index_entry *holder = NULL;
    for (const struct index_entry *entry = index_first(index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link)) {
        const struct member *member = entry->member;
        if (!context_owns(index->context, member->id) &&
            member_expiry(member) > index->context->now &&
            (holder == NULL || holds_before(member, holder->member)))
            holder = entry;
    }
    return holder;
}

const struct member *index_rival(const struct name_index *index, const uint8_t *name, uint64_t id)
{
    for (const struct index_entry *entry = index_first(index, name); entry != NULL;
         entry = hashmap_find_next(&entry->link)) {
        if (entry->member->id != id && !entry->member->is_page &&
            index_select(entry, name, DNS_TYPE_ANY, 0, NULL) >= PROFILE_MATCH_HOST)
            return entry->member;
    }
    return NULL;
}
