#include "gateway/zone/merge.h"

#include <stdlib.h>

struct layers {
    const struct records *records;
    const struct entries *filed;
};

/* Earlier deletions and a new file may together leave the apex without an SOA or an NS. */
static bool apex_needs(const struct layers *layers, uint16_t type)
{
    return (type == DNS_TYPE_SOA || type == DNS_TYPE_NS) &&
           entries_first_of(layers->filed, DNS_TYPE_SOA) != NULL &&
           entries_first_of(layers->records->added, type) == NULL &&
           entries_count(layers->records->hidden, type) == entries_count(layers->filed, type);
}

static bool is_hidden(const struct entry *filed, const void *context)
{
    const struct layers *layers = context;
    return entries_hold(layers->records->hidden, filed) && !apex_needs(layers, filed->type);
}

static bool overrides(const struct entry *filed, const struct entry *dynamic, bool registered)
{
    if (filed->type != dynamic->type)
        return types_conflict(filed->type, dynamic->type);
    const struct record record = entry_record(dynamic, NAME_ROOT);
    return type_is_single(filed->type) || (registered && dns_type_is_address(filed->type)) ||
           entry_matches(filed, &record);
}

static bool is_overridden(const struct entry *dynamic, const void *context)
{
    const struct layers *layers = context;
    const bool registered = entries_first_of(layers->records->added, DNS_TYPE_DHCID) != NULL;
    for (const struct entry *filed = NULL; (filed = entries_next(layers->filed, filed)) != NULL;) {
        if (overrides(filed, dynamic, registered) && !is_hidden(filed, layers))
            return true;
    }
    return false;
}

bool records_override(const struct records *records, const struct entries *filed,
                      const struct entry *dynamic)
{
    return is_overridden(dynamic, &(struct layers){records, filed});
}

bool records_merge(struct records *records, struct entries *filed)
{
    if (filed == NULL || (records->added == NULL && records->hidden == NULL)) {
        records->served = filed != NULL ? filed : records->added;
        return true;
    }
    const struct layers layers = {records, filed};
    struct entries *from_file = NULL, *from_updates = NULL;
    const bool merged = entries_copy(filed, is_hidden, &layers, &from_file) &&
                        entries_copy(records->added, is_overridden, &layers, &from_updates) &&
                        entries_join(from_file, from_updates, &records->served);
    free(from_file);
    free(from_updates);
    return merged;
}

void records_release(const struct records *records, const struct entries *filed)
{
    if (records->served != filed && records->served != records->added)
        free(records->served);
    free(records->added);
    free(records->hidden);
}
