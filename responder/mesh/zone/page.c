#include "responder/mesh/zone/page.h"

#include "common/dns/service.h"
#include "common/macros.h"
#include "responder/mesh/base/item.h"

#define OUTSIDE_DOMAIN ((const uint8_t *)"\7invalid")
#define ENTRY_HEAD_SIZE 9
/* Bytes of an answer. Repeats matter only in the short list of types. */
#define MOST_SEARCHED 16384
#define MOST_NOTE_SIZE 32

static bool is_host_label(const uint8_t *name)
{
    return name_labels(name) == 1 && name_is_host(name) && name[1] != '_';
}

struct page page_read(const uint8_t *data, size_t size)
{
    struct page page = {.node = profile_read(data, size), .ascii_user_id = NAME_ROOT};
    struct reader *items = &page.node.items;
    struct item head;
    uint8_t name[NAME_SIZE];
    if (item_next(items, &head) && head.type == PAGE_NODE) {
        const uint8_t *domain = name_take(&head.data);
        page.ascii_user_id = name_take(&head.data);
        if (is_host_label(page.ascii_user_id) && name_is_host(domain) &&
            unique_name(name, page.node.user_id, page.node.eui64, domain)) {
            page.node.domain = domain;
            *items = reader_slice(items, reader_left(items));
            return page;
        }
    }
    *items = reader_of(data, 0);
    return page;
}

void page_write_head(struct buffer *out, const struct page *page)
{
    struct profile head = page->node;
    head.flags = (head.flags & PROFILE_HOLDS_SHORT_NAME) | PROFILE_PAGE;
    head.domain = OUTSIDE_DOMAIN;
    profile_write_head(out, &head);
    struct writer item =
        item_add(out, PAGE_NODE, name_size(page->node.domain) + name_size(page->ascii_user_id));
    name_write(&item, page->node.domain);
    name_write(&item, page->ascii_user_id);
}

static bool read_device(struct reader *body, struct page_entry *entry)
{
    entry->ascii_label = name_take(body);
    while (reader_left(body) > 0 && entry->address_count < DEVICE_MOST_ADDRESSES) {
        struct address *address = &entry->addresses[entry->address_count];
        entry->address_count += profile_take_address(body, address) && address_is_routable(address);
    }
    return is_host_label(entry->label) && entry->address_count > 0 &&
           (entry->ascii_label[0] == 0 || is_host_label(entry->ascii_label));
}

static bool is_txt(struct reader data)
{
    while (reader_left(&data) > 0)
        reader_take(&data, reader_u8(&data));
    return !data.failed && data.size <= SETTINGS_MOST_TXT_SIZE;
}

static bool read_instance(struct reader *body, struct page_entry *entry)
{
    entry->service = name_take(body);
    entry->srv.priority = reader_u16(body);
    entry->srv.weight = reader_u16(body);
    entry->srv.port = reader_u16(body);
    entry->srv.target = name_take(body);
    entry->subtypes = name_take(body);
    entry->txt = reader_slice(body, reader_left(body));
    return name_labels(entry->label) == 1 && label_is_text(entry->label) &&
           name_labels(entry->service) == 2 && name_is_service(entry->service) &&
           name_is_host(entry->service) && is_txt(entry->txt) &&
           (entry->srv.target[0] == 0 || is_host_label(entry->srv.target));
}

bool page_next(struct reader *items, struct page_entry *entry)
{
    for (struct item item; item_next(items, &item);) {
        struct reader *data = &item.data;
        entry->type = item.type;
        entry->offset = (uint16_t)(items->at - data->size - ITEM_HEAD_SIZE);
        entry->flags = reader_u8(data);
        entry->identity = reader_u32(data);
        entry->stamp = reader_u32(data);
        entry->ascii_label = NAME_ROOT;
        entry->address_count = 0;
        struct reader body = entry->body = reader_slice(data, reader_left(data));
        entry->label = name_take(&body);
        if (((item.type == PAGE_DEVICE && read_device(&body, entry)) ||
             (item.type == PAGE_INSTANCE && read_instance(&body, entry))) &&
            !body.failed)
            return true;
    }
    return false;
}

void page_write_body(struct buffer *out, const struct page_entry *entry)
{
    uint8_t bytes[4 * NAME_SIZE + 6 + SETTINGS_MOST_TXT_SIZE];
    struct writer body = writer_of(bytes, sizeof bytes);
    name_write(&body, entry->label);
    if (entry->type == PAGE_DEVICE) {
        name_write(&body, entry->ascii_label);
        for (size_t i = 0; i < entry->address_count; i++)
            profile_write_address(&body, &entry->addresses[i]);
    } else {
        name_write(&body, entry->service);
        writer_u16(&body, entry->srv.priority);
        writer_u16(&body, entry->srv.weight);
        writer_u16(&body, entry->srv.port);
        name_write(&body, entry->srv.target);
        name_write(&body, entry->subtypes);
        writer_bytes(&body, entry->txt.data, entry->txt.size);
    }
    buffer_append(out, bytes, body.at);
}

size_t page_entry_size(const struct page_entry *entry)
{
    return ITEM_HEAD_SIZE + ENTRY_HEAD_SIZE + entry->body.size;
}

void page_write_entry(struct buffer *out, const struct page_entry *entry)
{
    struct writer item = item_add(out, entry->type, ENTRY_HEAD_SIZE + entry->body.size);
    writer_u8(&item, entry->flags);
    writer_u32(&item, entry->identity);
    writer_u32(&item, entry->stamp);
    writer_bytes(&item, entry->body.data, entry->body.size);
}

bool page_entry_has_address(const struct page_entry *entry, const struct address *address)
{
    for (size_t i = 0; i < entry->address_count; i++) {
        if (address_equal(&entry->addresses[i], address))
            return true;
    }
    return false;
}

/* Puts the first label of `label` before `middle` and the domain. */
static bool join(uint8_t *out, const uint8_t *label, const uint8_t *middle, const uint8_t *domain)
{
    struct writer name = writer_of(out, NAME_SIZE);
    writer_bytes(&name, label, label[0] + 1U);
    writer_bytes(&name, middle, name_size(middle) - 1);
    name_write(&name, domain);
    return !name.failed;
}

bool page_wanted_name(const struct page_entry *entry, const uint8_t *domain, uint8_t *out)
{
    return join(out, entry->label, entry->type == PAGE_DEVICE ? NAME_ROOT : entry->service, domain);
}

bool page_host_name(const struct page *page, const uint8_t *label, uint8_t *out)
{
    uint8_t node[NAME_SIZE];
    profile_name(&page->node, node);
    return name_join(out, label, node);
}

void label_with_note(uint8_t *out, const uint8_t *label, const uint8_t *note)
{
    const uint8_t *parts[] = {note, label};
    size_t sizes[COUNT_OF(parts)];
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        sizes[i] = MIN_OF(parts[i][0], i == 0 ? MOST_NOTE_SIZE : NAME_LABEL_SIZE - 3 - sizes[0]);
        while (sizes[i] > 0 && sizes[i] < parts[i][0] && (parts[i][sizes[i] + 1] & 0xc0) == 0x80)
            sizes[i]--;
    }
    struct writer writer = writer_of(out, NAME_LABEL_SIZE + 2);
    writer_u8(&writer, (uint8_t)(sizes[0] + sizes[1] + 3));
    writer_bytes(&writer, label + 1, sizes[1]);
    writer_bytes(&writer, " (", 2);
    writer_bytes(&writer, note + 1, sizes[0]);
    writer_bytes(&writer, ")", 2);
}

bool page_instance_name(const struct page *page, const struct page_entry *entry, uint8_t *out)
{
    if ((entry->flags & ENTRY_HOLDS_NAME) != 0)
        return page_wanted_name(entry, page->node.domain, out);
    uint8_t node[NAME_SIZE];
    uint8_t label[NAME_LABEL_SIZE + 2];
    profile_name(&page->node, node);
    /* A node that has lost its user ID is known by the EUI-64 that follows it. */
    const bool holds = (page->node.flags & PROFILE_HOLDS_SHORT_NAME) != 0;
    label_with_note(label, entry->label, holds ? node : name_parent(node));
    return join(out, label, entry->service, page->node.domain);
}

/* A pass over the records that entries stand for. */
struct walk {
    const struct page *page;
    record_visitor *visit;
    void *token;
};

static void emit(const struct walk *walk, const uint8_t *name, uint16_t type, const uint8_t *rdata,
                 size_t size)
{
    walk->visit(walk->token, &(struct record){name, type, DNS_CLASS_IN, walk->page->node.ttl,
                                              (uint16_t)size, rdata});
}

static void emit_addresses(const struct walk *walk, const struct page_entry *device,
                           const uint8_t *name)
{
    for (size_t i = 0; i < device->address_count; i++) {
        const struct address *address = &device->addresses[i];
        emit(walk, name, address_type(address), address->bytes, address->size);
    }
}

/* Programs ask for a name beyond ASCII in its xn-- form, and convert each of its labels. */
static void walk_ascii_forms(const struct walk *walk, const struct page_entry *device)
{
    struct page page = *walk->page;
    const bool has_form = device->ascii_label[0] != 0;
    const uint8_t *label = has_form ? device->ascii_label : device->label;
    uint8_t name[NAME_SIZE];
    if (has_form && (device->flags & ENTRY_HOLDS_NAME) != 0 &&
        name_join(name, label, page.node.domain))
        emit_addresses(walk, device, name);
    if (!has_form && name_equal(page.node.user_id, page.ascii_user_id))
        return;
    page.node.user_id = page.ascii_user_id;
    if (unique_name(name, page.node.user_id, 0, page.node.domain) &&
        page_host_name(&page, label, name))
        emit_addresses(walk, device, name);
}

static void walk_device(const struct walk *walk, const struct page_entry *device)
{
    uint8_t full[NAME_SIZE];
    uint8_t name[NAME_SIZE];
    if (!page_host_name(walk->page, device->label, full))
        return;
    emit_addresses(walk, device, full);
    if ((device->flags & ENTRY_HOLDS_NAME) != 0 &&
        page_wanted_name(device, walk->page->node.domain, name))
        emit_addresses(walk, device, name);
    walk_ascii_forms(walk, device);
    for (size_t i = 0; (device->flags & ENTRY_NO_REVERSE) == 0 && i < device->address_count; i++) {
        address_to_reverse(&device->addresses[i], name);
        emit(walk, name, DNS_TYPE_PTR, full, name_size(full));
    }
}

/* RFC 6763, sections 4, 6, 7.1 and 9. */
static void walk_instance(const struct walk *walk, const struct page_entry *entry)
{
    uint8_t instance[NAME_SIZE];
    uint8_t target[NAME_SIZE];
    uint8_t name[NAME_SIZE];
    uint8_t rdata[SRV_RDATA_SIZE];
    if (!page_instance_name(walk->page, entry, instance) ||
        !page_host_name(walk->page, entry->srv.target, target))
        return;
    const uint8_t *service = name_parent(instance);
    struct srv srv = entry->srv;
    srv.target = target;
    const size_t srv_size = srv_encode(&srv, rdata);
    const bool has_txt = entry->txt.size > 0;
    emit(walk, instance, DNS_TYPE_SRV, rdata, srv_size);
    emit(walk, instance, DNS_TYPE_TXT, has_txt ? entry->txt.data : NAME_ROOT,
         has_txt ? entry->txt.size : 1);
    emit(walk, service, DNS_TYPE_PTR, instance, name_size(instance));
    /* The plain record of a node's own service stands in its profile, where every release reads it.
     */
    if (entry->srv.target[0] != 0)
        emit(walk, service, DNS_TYPE_SRV, rdata, srv_size);
    for (const uint8_t *subtype = entry->subtypes; subtype[0] != 0;
         subtype = name_parent(subtype)) {
        if (join(name, subtype, SERVICE_SUB, service))
            emit(walk, name, DNS_TYPE_PTR, instance, name_size(instance));
    }
    if (join(name, (const uint8_t *)"\11_services", SERVICE_DNS_SD, walk->page->node.domain))
        emit(walk, name, DNS_TYPE_PTR, service, name_size(service));
}

static void walk_entry(const struct walk *walk, const struct page_entry *entry)
{
    if (entry->type == PAGE_DEVICE)
        walk_device(walk, entry);
    else
        walk_instance(walk, entry);
}

void page_each_record(const struct page *page, record_visitor *visit, void *token)
{
    struct reader items = page->node.items;
    for (struct page_entry entry; page_next(&items, &entry);)
        walk_entry(&(struct walk){page, visit, token}, &entry);
}

struct naming {
    profile_visitor *visit;
    void *token;
    uint16_t offset;
    uint8_t last[NAME_SIZE];
};

static void visit_owner(void *token, const struct record *record)
{
    struct naming *naming = token;
    if (!name_equal(record->name, naming->last))
        naming->visit(naming->token, record->name, naming->offset);
    name_copy(naming->last, record->name);
}

void page_each_name(const struct page *page, profile_visitor *visit, void *token)
{
    struct naming naming = {.visit = visit, .token = token};
    struct reader items = page->node.items;
    for (struct page_entry entry; page_next(&items, &entry);) {
        naming.offset = entry.offset;
        walk_entry(&(struct walk){page, visit_owner, &naming}, &entry);
    }
}

struct selecting {
    const uint8_t *name;
    uint16_t type;
    struct buffer *out;
    enum profile_match match;
};

static void select_record(void *token, const struct record *record)
{
    struct selecting *selecting = token;
    if (!name_equal(record->name, selecting->name))
        return;
    const bool shared = record->type == DNS_TYPE_PTR || name_is_service(record->name);
    selecting->match = shared ? PROFILE_MATCH_SHARED : PROFILE_MATCH_HOST;
    struct record own = *record;
    own.name = NAME_ROOT;
    if (selecting->out != NULL && record_answers(record->type, selecting->type) &&
        !(shared && selecting->out->size < MOST_SEARCHED &&
          record_list_has(buffer_reader(selecting->out), &own)))
        record_list_add(selecting->out, &own);
}

enum profile_match page_select(const struct page *page, uint16_t offset, const uint8_t *name,
                               uint16_t type, struct buffer *out)
{
    struct selecting selecting = {name, type, out, PROFILE_NO_MATCH};
    struct reader items = page->node.items;
    struct page_entry entry;
    reader_take(&items, offset);
    for (bool more = true; more && page_next(&items, &entry); more = name_is_service(name))
        walk_entry(&(struct walk){page, select_record, &selecting}, &entry);
    return selecting.match;
}
