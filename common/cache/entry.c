#include "common/cache/entry.h"

void cache_entry_start(struct cache_entry *entry, int64_t expires, uint32_t ifindex)
{
    entry->expires = expires;
    entry->ifindex = ifindex;
    entry->address_count = 0;
    entry->target[0] = 0;
}

bool cache_entry_has_address(const struct cache_entry *entry, const struct address *address)
{
    for (size_t i = 0; i < entry->address_count; i++) {
        if (address_equal(&entry->addresses[i], address))
            return true;
    }
    return false;
}

bool cache_entry_add_address(struct cache_entry *entry, const struct address *address)
{
    if (address->size == 0 || entry->address_count == CACHE_MOST_ADDRESSES ||
        cache_entry_has_address(entry, address))
        return false;
    entry->addresses[entry->address_count++] = *address;
    return true;
}

bool cache_entry_add_record(struct cache_entry *entry, const struct record *record)
{
    if (dns_type_is_address(record->type)) {
        const struct address address = address_from_bytes(record->rdata, record->size);
        return address_type(&address) == record->type && cache_entry_add_address(entry, &address);
    }
    if (record->type != DNS_TYPE_PTR || entry->target[0] != 0)
        return false;
    struct reader rdata = reader_of(record->rdata, record->size);
    name_copy(entry->target, name_take(&rdata));
    return entry->target[0] != 0;
}
