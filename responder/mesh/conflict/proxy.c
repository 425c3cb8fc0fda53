#include "responder/mesh/conflict/proxy.h"

#define PROBING_MS 5000   /* a node that probes holds its name after this long */
#define UNLISTED_MS 60000 /* nothing tells us when a node outside the directory leaves */
#define MOST_PAGE_TRIES 8
#define COLLECTION_SHARE 10 /* we collect for at most one part in this many of the time */

enum outcome {
    NAME_FREE,
    NAME_INHERITED, /* from the node that the device has left */
    NAME_TAKEN,
    ENTRY_REPLACED, /* another node speaks for the same device or instance */
};

static struct own_entry *find(const struct proxy *proxy, uint64_t key)
{
    return hashmap_find(&proxy->pages->entries.table, key);
}

static void set_state(struct proxy *proxy, struct own_entry *entry, bool holds, bool hidden)
{
    const uint8_t flags = holds ? ENTRY_HOLDS_NAME : 0;
    if (entry->flags != flags || entry->hidden != hidden)
        pages_touch(proxy->pages, entry);
    entry->flags = flags;
    entry->hidden = hidden;
}

static bool has_moved(const struct page_entry *ours, const struct page_entry *theirs)
{
    bool moved = ours->type == PAGE_DEVICE;
    for (size_t i = 0; i < ours->address_count; i++)
        moved &= !page_entry_has_address(theirs, &ours->addresses[i]);
    return moved;
}

static enum outcome contest_move(struct proxy *proxy, struct own_entry *entry, uint32_t their_stamp,
                                 bool wins_tie)
{
    uint32_t stamp = MAX_OF(entry->stamp, entry->expires);
    if (entry->renewed && their_stamp < UINT32_MAX)
        stamp = MAX_OF(stamp, their_stamp + 1);
    if (stamp < their_stamp || (stamp == their_stamp && !wins_tie))
        return ENTRY_REPLACED;
    if (entry->stamp <= their_stamp && entry->stamp != stamp) {
        entry->stamp = stamp;
        pages_touch(proxy->pages, entry);
    }
    return NAME_INHERITED;
}

static enum outcome contest(struct proxy *proxy, struct own_entry *entry,
                            const struct index_entry *rival)
{
    const struct member *member = rival->member;
    if (!member->is_page)
        return NAME_TAKEN;
    const struct page page = member_page(member);
    struct reader items = page.node.items;
    struct page_entry theirs;
    reader_take(&items, rival->offset);
    /* A page with our own unique name is ours, or was before a restart. */
    const struct profile own = member_profile(proxy->members->own);
    if (!page_next(&items, &theirs) ||
        (page.node.eui64 == own.eui64 && name_equal(page.node.user_id, own.user_id)))
        return NAME_FREE;

    const struct page_entry ours = own_entry_read(entry);
    const bool same = ours.identity != 0 && ours.identity == theirs.identity;
    const bool wins_tie = proxy->context->id < member->id;
    if (same && has_moved(&ours, &theirs))
        return contest_move(proxy, entry, theirs.stamp, wins_tie);
    if (entry->flags != 0 && (ours.stamp != theirs.stamp ? ours.stamp < theirs.stamp : wins_tie))
        return NAME_FREE;
    return same && ours.type == PAGE_INSTANCE ? ENTRY_REPLACED : NAME_TAKEN;
}

/* Gives the worst outcome against all that have the entry's name. */
static enum outcome contest_all(struct proxy *proxy, struct own_entry *entry)
{
    const int64_t now = proxy->context->now;
    enum outcome worst = NAME_FREE;
    for (const struct index_entry *rival =
             hashmap_find(&proxy->members->index->names, entry->link.entry.hash);
         rival != NULL; rival = hashmap_find_next(&rival->link)) {
        if (rival->member->is_page && context_owns(proxy->context, rival->member->id))
            continue;
        const enum outcome outcome = contest(proxy, entry, rival);
        if (outcome >= NAME_TAKEN)
            entry->free_from = rival->member->state == MEMBER_COLLECTED ? now + UNLISTED_MS : 0;
        worst = MAX_OF(worst, outcome);
    }
    return worst;
}

/* Whether we would know by now of a node that has the name. If not, this sees to it. */
static bool is_verified(struct proxy *proxy, const struct own_entry *entry)
{
    const struct collections *collections = proxy->collections;
    if (proxy->was_sure || (collections->own == NULL && collections->ended_at != 0 &&
                            collections->started_at >= entry->free_from))
        return true;
    proxy->doubted_at = MAX_OF(proxy->doubted_at, entry->free_from);
    return false;
}

/* A page that has not come after so many tries is one that we cannot take. */
static bool lacks_pages(const struct proxy *proxy)
{
    const struct download *download = &proxy->replicas->total.download;
    return download->missing.count > 0 && download->tries < MOST_PAGE_TRIES;
}

static void take_if_sure(struct proxy *proxy, struct own_entry *entry)
{
    const struct page_entry read = own_entry_read(entry);
    uint8_t name[NAME_SIZE];
    const bool first_look = entry->free_from == 0;
    if (first_look)
        entry->free_from = proxy->context->now;
    if (entry->free_from > proxy->context->now) {
        hasten(&proxy->due, entry->free_from);
        return;
    }
    if (read.type == PAGE_DEVICE && lacks_pages(proxy)) {
        proxy->awaits_pages = true;
        return;
    }
    page_wanted_name(&read, proxy->context->settings->domain, name);
    /* No node has an instance's name, so an instance need not wait for the proof. */
    if (zone_name_state(proxy->zone, name) == NAME_NOT_OURS &&
        (is_verified(proxy, entry) || (first_look && read.type == PAGE_INSTANCE)))
        set_state(proxy, entry, true, false);
}

static void review_entry(struct proxy *proxy, struct own_entry *entry)
{
    if (entry->hidden && own_entry_read(entry).type == PAGE_DEVICE) {
        /* Its old lease says nothing of where it is now. */
        if (!entry->renewed)
            return;
        entry->free_from = 0;
        set_state(proxy, entry, false, false);
    }
    const enum outcome outcome = contest_all(proxy, entry);
    if (outcome != NAME_FREE)
        set_state(proxy, entry, outcome == NAME_INHERITED, outcome == ENTRY_REPLACED);
    else if (entry->flags == 0)
        take_if_sure(proxy, entry);
    entry->renewed &= outcome == NAME_FREE && entry->flags == 0;
}

static void collect_if_in_doubt(struct proxy *proxy)
{
    const struct context *context = proxy->context;
    struct collections *collections = proxy->collections;
    if (proxy->was_sure || collections->started_at >= proxy->doubted_at)
        proxy->doubted_at = 0;
    if (proxy->doubted_at == 0 || collections->own != NULL)
        return;
    int64_t at = collections->started_at +
                 COLLECTION_SHARE * (collections->ended_at - collections->started_at);
    if (context->settings->directory)
        at = MAX_OF(at, proxy->members->trusted_from);
    if (context->now >= at)
        collections_start(collections);
    else
        hasten(&proxy->due, at);
}

void proxy_review(struct proxy *proxy)
{
    struct pages *pages = proxy->pages;
    const struct members *members = proxy->members;
    if (pages->entries.oldest == NULL || members->own == NULL) {
        proxy->due = CLOCK_NEVER;
        return;
    }
    const bool alone = !interfaces_can_send(proxy->interfaces);
    const bool sure = alone || members_list_everyone(members);
    /* What we took before we had ever met the mesh, we took unchecked. */
    const bool meets_mesh = proxy->was_alone && !alone;
    proxy->stale |= proxy->awaits_pages && !lacks_pages(proxy);
    if (proxy->stale || pages->entries_changed || meets_mesh || sure != proxy->was_sure ||
        proxy->collections->ended_at == proxy->context->now || proxy->context->now >= proxy->due) {
        proxy->stale = proxy->awaits_pages = pages->entries_changed = false;
        proxy->was_sure = sure;
        proxy->was_alone = alone && !members->own_published;
        proxy->due = CLOCK_NEVER;
        LIST_EACH(struct own_entry, entry, &pages->entries) {
            if (meets_mesh) {
                set_state(proxy, entry, false, entry->hidden);
                entry->free_from = 0;
            }
            review_entry(proxy, entry);
        }
    }
    collect_if_in_doubt(proxy);
}

void proxy_touch(struct proxy *proxy, uint64_t key)
{
    proxy->stale |= find(proxy, key) != NULL;
}

void proxy_yield(struct proxy *proxy, const uint8_t *name)
{
    struct own_entry *entry = find(proxy, context_name_key(proxy->context, name));
    if (entry == NULL)
        return;
    set_state(proxy, entry, false, entry->hidden);
    entry->free_from = proxy->context->now + PROBING_MS + 16 * context_rtt(proxy->context);
    proxy->stale = true;
}

void proxy_suspect(struct proxy *proxy, const uint8_t *name)
{
    if (find(proxy, context_name_key(proxy->context, name)) != NULL)
        proxy->doubted_at = proxy->context->now;
}
