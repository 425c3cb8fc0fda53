#include "responder/mesh/zone/record_list.h"

#include "common/dns/service.h"
#include "common/macros.h"
#include "common/text.h"

#define FIXED_SIZE 8

void record_list_add(struct buffer *list, const struct record *record)
{
    struct writer writer = buffer_extend(list, name_size(record->name) + FIXED_SIZE + record->size);
    name_write(&writer, record->name);
    writer_u16(&writer, record->type);
    writer_u32(&writer, record->ttl);
    writer_u16(&writer, record->size);
    writer_bytes(&writer, record->rdata, record->size);
}

void record_list_add_address(struct buffer *list, const uint8_t *owner, uint32_t ttl,
                             const struct address *address)
{
    record_list_add(list, &(struct record){.name = owner,
                                           .type = address_type(address),
                                           .ttl = ttl,
                                           .size = address->size,
                                           .rdata = address->bytes});
}

void record_list_add_selected(struct buffer *list, const uint8_t *owner, uint32_t ttl,
                              const struct destinations *addresses)
{
    for (size_t i = 0; i < addresses->count; i++) {
        if (addresses->items[i].selected)
            record_list_add_address(list, owner, ttl, &addresses->items[i].address);
    }
}

bool record_list_next(struct reader *list, struct record *record)
{
    if (reader_left(list) == 0)
        return false;
    record->name = name_take(list);
    record->type = reader_u16(list);
    record->class = DNS_CLASS_IN;
    record->ttl = reader_u32(list);
    record->size = reader_u16(list);
    record->rdata = reader_take(list, record->size);
    return !list->failed;
}

bool record_list_has(struct reader list, const struct record *wanted)
{
    for (struct record record; record_list_next(&list, &record);) {
        if (record.type == wanted->type && record.size == wanted->size &&
            memcmp(record.rdata, wanted->rdata, record.size) == 0 &&
            name_equal(record.name, wanted->name))
            return true;
    }
    return false;
}

void record_list_merge(struct buffer *list, struct reader more, uint32_t most_ttl)
{
    const size_t known = list->size;
    for (struct record record; record_list_next(&more, &record);) {
        record.ttl = MIN_OF(record.ttl, most_ttl);
        if (!record_list_has(reader_of(list->data, known), &record))
            record_list_add(list, &record);
    }
}

uint32_t record_list_ttl(struct reader list)
{
    uint32_t ttl = reader_left(&list) > 0 ? UINT32_MAX : 0;
    for (struct record record; record_list_next(&list, &record);)
        ttl = MIN_OF(ttl, record.ttl);
    return ttl;
}

bool name_is_service(const uint8_t *name)
{
    const uint8_t *second = name_parent(name);
    if (second[0] == 0 || second[1] != '_')
        return false;
    if (name_starts_with(second, SERVICE_SUB) || name_starts_with(second, SERVICE_DNS_SD))
        return true;
    /* The name of an instance may start with an underscore too. */
    return name[1] == '_' && !service_is_protocol(name_parent(second));
}

bool label_is_text(const uint8_t *label)
{
    for (size_t at = 0, length = 0; at < label[0]; at += length) {
        uint32_t point = 0;
        length = text_decode(label + 1 + at, label[0] - at, &point);
        if (length == 0 || !text_printable(point))
            return false;
    }
    return true;
}

/* The first label of a service instance is free text (RFC 6763, section 4.1.1). */
static bool points_to_instance(const struct record *record, const uint8_t *target)
{
    const uint8_t *service = name_parent(target);
    return record->type == DNS_TYPE_PTR && name_is_service(record->name) && label_is_text(target) &&
           name_is_service(service) && name_is_host(service);
}

bool record_is_safe(const struct record *record, const uint8_t *domain, bool link_local_too)
{
    if (dns_type_is_address(record->type)) {
        const struct address address = address_from_bytes(record->rdata, record->size);
        return address_type(&address) == record->type &&
               (address_is_routable(&address) ||
                (link_local_too && address_is_link_local(&address)));
    }
    if (record->type != DNS_TYPE_SRV && record->type != DNS_TYPE_PTR)
        return rdata_layout(record->type).names == 0;
    struct reader data = reader_of(record->rdata, record->size);
    reader_take(&data, record->type == DNS_TYPE_SRV ? 6 : 0);
    const uint8_t *target = name_take(&data);
    return !data.failed && reader_left(&data) == 0 &&
           (name_is_host(target) || points_to_instance(record, target)) &&
           (name_within(target, domain) || name_within(target, NAME_MANET));
}

const struct record *record_view_array(struct record_view *view, size_t *count)
{
    struct reader list = buffer_reader(&view->list);
    buffer_clear(&view->array);
    for (struct record record; record_list_next(&list, &record);) {
        if (record.name[0] == 0)
            record.name = view->name;
        buffer_append(&view->array, &record, sizeof record);
    }
    *count = view->array.size / sizeof(struct record);
    return (const void *)view->array.data;
}

void record_view_free(struct record_view *view)
{
    buffer_free(&view->list);
    buffer_free(&view->array);
}
