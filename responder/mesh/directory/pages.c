#include "responder/mesh/directory/pages.h"

#include <stdio.h>

#include "common/config/dnssd.h"
#include "responder/mesh/directory/chunks.h"

#define MOST_NAMESAKES 100

struct page_state {
    size_t size; /* of its entries */
    bool stale;
};

static size_t page_count(const struct pages *pages)
{
    return pages->states.size / sizeof(struct page_state);
}

static struct page_state *state_of(const struct pages *pages, size_t page)
{
    struct page_state *states = (void *)pages->states.data;
    return &states[page - 1];
}

static struct page_entry read_item(const struct buffer *item)
{
    struct reader items = buffer_reader(item);
    struct page_entry entry;
    page_next(&items, &entry);
    return entry;
}

struct page_entry own_entry_read(const struct own_entry *entry)
{
    struct page_entry read = read_item(&entry->item);
    read.flags = (uint8_t)(entry->flags | (read.flags & ENTRY_NO_REVERSE));
    read.stamp = entry->stamp;
    return read;
}

void pages_touch(struct pages *pages, const struct own_entry *entry)
{
    if (entry->page != 0)
        state_of(pages, entry->page)->stale = true;
    pages->stale = true;
}

static void take_off_page(struct pages *pages, struct own_entry *entry)
{
    pages_touch(pages, entry);
    if (entry->page != 0)
        state_of(pages, entry->page)->size -= entry->item.size;
    entry->page = 0;
}

static void remove_entry(struct pages *pages, struct own_entry *entry)
{
    take_off_page(pages, entry);
    buffer_free(&entry->item);
    buffer_free(&entry->next);
    queue_remove(&pages->entries, &entry->link);
}

/* A page fits one datagram, unless it has only one entry. */
static bool has_room(const struct pages *pages, size_t used, size_t size)
{
    return used == 0 || pages->head.size + used + size <= CHUNK_BYTES;
}

static void put_on_page(struct pages *pages, struct own_entry *entry)
{
    size_t page = 1;
    while (page <= page_count(pages) &&
           !has_room(pages, state_of(pages, page)->size, entry->item.size))
        page++;
    if (page > page_count(pages))
        buffer_append(&pages->states, &(struct page_state){0}, sizeof(struct page_state));
    if (page > page_count(pages))
        return;
    entry->page = (uint16_t)page;
    state_of(pages, page)->size += entry->item.size;
    state_of(pages, page)->stale = true;
}

static void publish_page(struct pages *pages, size_t page)
{
    struct zone *zone = pages->zone;
    struct buffer bytes = {0};
    buffer_append(&bytes, pages->head.data, pages->head.size);
    LIST_EACH(const struct own_entry, entry, &pages->entries) {
        if (entry->page != page)
            continue;
        const struct page_entry read = own_entry_read(entry);
        page_write_entry(&bytes, &read);
    }
    struct member *member = bytes.failed
                                ? NULL
                                : members_store(pages->members, page_id(pages->context->id, page),
                                                ++zone->page_version, bytes.data, bytes.size);
    buffer_free(&bytes);
    state_of(pages, page)->stale = member == NULL;
    pages->stale |= member == NULL;
    if (member != NULL)
        members_review(pages->members, member);
    /* Cached answers carry the version of our profile, so only a newer one voids them. */
    if (pages->context->now < zone->cached_until && !zone->stale) {
        zone->version++;
        zone->stale = true;
    }
}

/* Gives the xn-- form of a label of ours, or else the label itself. */
static const uint8_t *ascii_label(const struct pages *pages, const uint8_t *label,
                                  uint8_t forms[2][NAME_SIZE])
{
    uint8_t name[NAME_SIZE];
    if (!name_join(name, label, pages->context->settings->domain) ||
        zone_ascii_forms(pages->zone, name, forms) == 0)
        return label;
    forms[0][forms[0][0] + 1] = 0;
    return forms[0];
}

/* Returns whether it has changed. */
static bool refresh_head(struct pages *pages)
{
    const struct member *own = pages->members->own;
    uint8_t forms[2][NAME_SIZE];
    struct page page = {.node = member_profile(own)};
    struct buffer head = {0};
    page.ascii_user_id = ascii_label(pages, page.node.user_id, forms);
    page_write_head(&head, &page);
    const bool changed = !buffer_equal(&head, &pages->head);
    buffer_free(&pages->head);
    pages->head = head;
    pages->head_version = own->version;
    return changed;
}

void pages_publish(struct pages *pages)
{
    const struct members *members = pages->members;
    if (members->own == NULL || (pages->entries.oldest == NULL && page_count(pages) == 0))
        return;
    const bool renamed =
        (pages->head_version != members->own->version || pages->zone->pages_stale) &&
        refresh_head(pages);
    const bool all =
        renamed || pages->zone->pages_stale || pages->offered != members->own_published;
    if (!all && !pages->stale)
        return;
    LIST_EACH(struct own_entry, entry, &pages->entries) {
        if (entry->hidden && entry->page != 0)
            take_off_page(pages, entry);
        else if (!entry->hidden && entry->page == 0)
            put_on_page(pages, entry);
    }
    pages->stale = pages->zone->pages_stale = false;
    pages->offered = members->own_published;
    for (size_t page = 1; page <= page_count(pages); page++) {
        if (all || state_of(pages, page)->stale)
            publish_page(pages, page);
    }
}

static void write_item(struct buffer *out, struct page_entry entry)
{
    struct buffer body = {0};
    page_write_body(&body, &entry);
    entry.body = buffer_reader(&body);
    page_write_entry(out, &entry);
    buffer_free(&body);
}

/* Finds or adds the entry for the name that the source wants. */
static struct own_entry *entry_for(struct pages *pages, const struct page_entry *source)
{
    uint8_t name[NAME_SIZE];
    if (!page_wanted_name(source, pages->context->settings->domain, name))
        return NULL;
    const uint64_t key = context_name_key(pages->context, name);
    struct own_entry *entry = hashmap_find(&pages->entries.table, key);
    return entry != NULL ? entry : queue_add(&pages->entries, sizeof *entry, key, CLOCK_NEVER);
}

static void merge_device(struct own_entry *entry, const struct page_entry *source)
{
    struct buffer earlier = entry->next;
    struct page_entry merged = read_item(&earlier);
    for (size_t i = 0; i < source->address_count; i++) {
        if (merged.address_count < DEVICE_MOST_ADDRESSES &&
            !page_entry_has_address(&merged, &source->addresses[i]))
            merged.addresses[merged.address_count++] = source->addresses[i];
    }
    merged.flags &= source->flags;
    merged.stamp = MAX_OF(merged.stamp, source->stamp);
    if (merged.identity == 0)
        merged.identity = source->identity;
    entry->next = (struct buffer){0};
    write_item(&entry->next, merged);
    buffer_free(&earlier);
}

static void take_source(struct pages *pages, const struct page_entry *source)
{
    struct page_entry numbered = *source;
    uint8_t label[NAME_LABEL_SIZE + 2];
    for (unsigned number = 2; number <= MOST_NAMESAKES; number++) {
        struct own_entry *entry = entry_for(pages, &numbered);
        if (entry == NULL)
            return;
        if (entry->next.size == 0) {
            write_item(&entry->next, numbered);
            return;
        }
        if (source->type == PAGE_DEVICE) {
            merge_device(entry, source);
            return;
        }
        /* Two different instances of one name are numbered, as in mDNS. */
        const struct page_entry other = read_item(&entry->next);
        if (other.srv.port == source->srv.port && name_equal(other.srv.target, source->srv.target))
            return;
        uint8_t note[8];
        note[0] = (uint8_t)snprintf((char *)note + 1, sizeof note - 1, "%u", number);
        label_with_note(label, source->label, note);
        numbered.label = label;
    }
}

/* Only the first name of an address answers for it in reverse. */
static bool is_further_name(struct queue *seen, const struct pages *pages,
                            const struct page_entry *entry)
{
    bool further = entry->address_count > 0;
    for (size_t i = 0; i < entry->address_count; i++) {
        const uint64_t key =
            hash_bytes(pages->context->secret, entry->addresses[i].bytes, entry->addresses[i].size);
        if (hashmap_find(&seen->table, key) != NULL)
            continue;
        queue_add(seen, sizeof(struct queue_entry), key, 0);
        further = false;
    }
    return further;
}

static void replace_item(struct pages *pages, struct own_entry *entry, struct buffer item)
{
    struct page_state *state = entry->page != 0 ? state_of(pages, entry->page) : NULL;
    pages_touch(pages, entry);
    if (state != NULL && has_room(pages, state->size - entry->item.size, item.size))
        state->size += item.size - entry->item.size;
    else
        take_off_page(pages, entry);
    buffer_free(&entry->item);
    entry->item = item;
}

static void update_entry(struct pages *pages, struct own_entry *entry, struct queue *seen)
{
    const struct mesh_host *host = &pages->context->host;
    struct page_entry next = read_item(&entry->next);
    const bool is_new = entry->item.size == 0;
    if (is_new)
        entry->stamp = next.stamp != 0 ? next.stamp : (uint32_t)host->wall_clock(host->context);
    /* A lease that was there when we started may be that of a device which has long left. */
    entry->renewed |= pages->has_read_devices && (is_new || next.stamp != entry->expires);
    entry->expires = next.stamp;

    struct buffer item = {0};
    next.stamp = 0;
    if (next.flags == 0 && is_further_name(seen, pages, &next))
        next.flags = ENTRY_NO_REVERSE;
    page_write_entry(&item, &next);
    buffer_free(&entry->next);
    if (!item.failed && !buffer_equal(&item, &entry->item))
        replace_item(pages, entry, item);
    else
        buffer_free(&item);
}

static void read_sources(struct pages *pages)
{
    const struct buffer *sources[] = {&pages->devices, &pages->services};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        struct reader items = buffer_reader(sources[i]);
        for (struct page_entry source; page_next(&items, &source);)
            take_source(pages, &source);
    }
    struct queue seen = {0};
    for (struct queue_entry *next = pages->entries.oldest; next != NULL;) {
        struct own_entry *entry = (struct own_entry *)next;
        next = next->newer;
        const bool wanted = entry->next.size > 0 && !entry->next.failed;
        if (wanted)
            update_entry(pages, entry, &seen);
        if (!wanted || entry->item.size == 0)
            remove_entry(pages, entry);
    }
    queue_purge(&seen, CLOCK_NEVER);
    pages->entries_changed = true;
}

static uint32_t short_identity(uint64_t identity)
{
    return identity != 0 ? (uint32_t)hash_mix(identity) | 1 : 0;
}

static void add_device(const struct pages *pages, struct buffer *out, const struct device *device,
                       uint64_t identity)
{
    uint8_t forms[2][NAME_SIZE];
    const uint8_t *ascii = ascii_label(pages, device->label, forms);
    struct page_entry entry = {
        .type = PAGE_DEVICE,
        .flags = device->is_alias ? ENTRY_NO_REVERSE : 0,
        .identity = short_identity(identity),
        .stamp = (uint32_t)MIN_OF(MAX_OF(device->expires, 0), (int64_t)UINT32_MAX),
        .label = device->label,
        .ascii_label = ascii != device->label ? ascii : NAME_ROOT,
        .address_count = device->address_count,
    };
    memcpy(entry.addresses, device->addresses, sizeof entry.addresses);
    write_item(out, entry);
}

void pages_set_devices(struct pages *pages, const struct device *devices, size_t count)
{
    if (count > MESH_MOST_DEVICES)
        context_over_limit(pages->context, "devices behind this node");
    buffer_clear(&pages->devices);
    for (size_t i = 0; i < MIN_OF(count, (size_t)MESH_MOST_DEVICES); i++)
        add_device(pages, &pages->devices, &devices[i], devices[i].identity);
    read_sources(pages);
    pages->has_read_devices = true;
}

static void add_services(struct pages *pages, const struct settings_service *services, size_t count)
{
    for (const struct settings_service *service = services; count-- > 0; service++) {
        const struct device *host = &service->host;
        if (!dnssd_is_instance(service))
            continue;
        if (host->label[0] != 0)
            add_device(pages, &pages->services, host, 0);
        const uint8_t *own_label = host->label[0] != 0 ? host->label : pages->zone->user_id;
        write_item(&pages->services,
                   (struct page_entry){
                       .type = PAGE_INSTANCE,
                       .identity = short_identity(host->identity),
                       .label = service->instance[0] != 0 ? service->instance : own_label,
                       .service = service->name,
                       .srv = {service->priority, service->weight, service->port, host->label},
                       .subtypes = service->subtypes,
                       .txt = reader_of(service->txt, service->txt_size),
                   });
    }
}

void pages_set_services(struct pages *pages, const struct mesh_setup *setup)
{
    buffer_clear(&pages->services);
    add_services(pages, setup->settings->services, setup->settings->service_count);
    add_services(pages, setup->published, setup->published_count);
    read_sources(pages);
}

void pages_free(struct pages *pages)
{
    while (pages->entries.oldest != NULL)
        remove_entry(pages, (struct own_entry *)pages->entries.oldest);
    buffer_free(&pages->devices);
    buffer_free(&pages->services);
    buffer_free(&pages->head);
    buffer_free(&pages->states);
}
