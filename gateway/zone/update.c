#include "gateway/zone/update.h"

#include "common/address.h"
#include "common/macros.h"
#include "gateway/zone/prerequisite.h"

#define MOST_TTL INT32_MAX /* RFC 2181, section 8 */
#define DHCID_HEAD_SIZE 3

struct job {
    struct zone *zone;
    const struct update_policy *policy;
    const struct message *update;
    const uint8_t *key;
    int64_t now;
    struct lease_option lease;
    bool for_host; /* so the file's records are out of its reach */
};

static struct update_result refusal(uint16_t rcode, const char *cause)
{
    return (struct update_result){.rcode = rcode, .cause = cause};
}

/* Steps through the update section. */
static bool next_change(struct record_cursor *cursor)
{
    while (record_cursor_next(cursor)) {
        if (cursor->section == DNS_AUTHORITY)
            return true;
    }
    return false;
}

static bool grant_takes_type(const struct grant *grant, uint16_t type)
{
    if (grant->type_count == 0)
        return type != DNS_TYPE_SOA && type != DNS_TYPE_NS && type != DNS_TYPE_DNAME &&
               type != DNS_TYPE_DS;
    for (size_t i = 0; i < grant->type_count; i++) {
        if (grant->types[i] == type || grant->types[i] == DNS_TYPE_ANY)
            return true;
    }
    return false;
}

static bool grant_takes_name(const struct grant *grant, const uint8_t *name)
{
    for (size_t i = 0; i < grant->name_count; i++) {
        const uint8_t *pattern = grant->names[i];
        const bool below = pattern[0] == 1 && pattern[1] == '*' && name[0] != 0;
        if (below ? name_within(name_parent(name), name_parent(pattern))
                  : name_equal(name, pattern))
            return true;
    }
    return false;
}

/* With the type ANY: whether the key may change anything at all at this name. */
static bool job_may_change(const struct job *job, const uint8_t *name, uint16_t type)
{
    for (size_t i = 0; i < job->policy->grant_count; i++) {
        const struct grant *grant = &job->policy->grants[i];
        if (name_equal(grant->key, job->key) && grant_takes_name(grant, name) &&
            (type == DNS_TYPE_ANY || grant_takes_type(grant, type)))
            return true;
    }
    return false;
}

static bool job_knows_key(const struct job *job)
{
    for (size_t i = 0; i < job->policy->grant_count; i++) {
        if (name_equal(job->policy->grants[i].key, job->key))
            return true;
    }
    return false;
}

/* The apex keeps its SOA and NS, whatever is deleted there (RFC 2136, section 3.4.2.3). */
static bool job_protects(const struct job *job, const uint8_t *name, uint16_t type)
{
    return (type == DNS_TYPE_SOA || type == DNS_TYPE_NS) && name_equal(name, job->zone->apex->name);
}

static bool job_may_clear(const struct job *job, const uint8_t *name, const struct entries *entries)
{
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
        if (!job_protects(job, name, entry->type) && !job_may_change(job, name, entry->type))
            return false;
    }
    return true;
}

static bool job_permits(const struct job *job, const struct record *record)
{
    const struct node *node =
        record->type == DNS_TYPE_ANY ? zone_node(job->zone, record->name) : NULL;
    return job_may_change(job, record->name, record->type) &&
           (node == NULL || (job_may_clear(job, record->name, node->records.served) &&
                             job_may_clear(job, record->name, node->records.added)));
}

/* RFC 2136, section 3.4.1.3. */
static bool change_is_sound(const struct record *record)
{
    switch (record->class) {
    case DNS_CLASS_IN:
        return record_is_sound(record) &&
               (record->type != DNS_TYPE_DHCID || record->size > DHCID_HEAD_SIZE);
    case DNS_CLASS_ANY:
        return record->ttl == 0 && record->size == 0 &&
               (record->type == DNS_TYPE_ANY || type_is_data(record->type));
    case DNS_CLASS_NONE:
        return record->ttl == 0 && type_is_data(record->type);
    default:
        return false;
    }
}

static struct update_result job_prescan(const struct job *job)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, job->update);
    while (next_change(&cursor)) {
        if (!name_within(cursor.record.name, job->zone->apex->name))
            return refusal(DNS_RCODE_NOTZONE, "a name lies outside the zone");
        if (!change_is_sound(&cursor.record))
            return refusal(DNS_RCODE_FORMERR, "a record is malformed");
        if (!job_permits(job, &cursor.record))
            return refusal(DNS_RCODE_REFUSED, "the key may not change this name or type");
    }
    return refusal(DNS_RCODE_NOERROR, NULL);
}

static struct lease job_lease(const struct job *job, const struct record *record)
{
    const bool identity = record->type == DNS_TYPE_KEY || record->type == DNS_TYPE_DHCID;
    const uint32_t seconds = identity ? job->lease.key_lease : job->lease.lease;
    if (seconds == 0 || job_protects(job, record->name, record->type))
        return LEASE_NONE;
    return (struct lease){.seconds = seconds, .expires = job->now + (int64_t)seconds * 1000};
}

/* DHCP servers delete a PTR with no DHCID and no lease, so reverse names always count. */
static bool name_is_hosts(const struct zone *zone, const uint8_t *name)
{
    struct address address;
    const struct node *node = zone_node(zone, name);
    const struct entries *added = node != NULL ? node->records.added : NULL;
    return entries_first_of(added, DNS_TYPE_DHCID) != NULL ||
           entries_expiry(added) != CLOCK_NEVER || address_from_reverse(&address, name);
}

/* Whether the update registers, renews or releases a host, as opposed to an edit by hand. */
static bool job_is_for_host(const struct job *job)
{
    struct record_cursor cursor;
    record_cursor_start(&cursor, job->update);
    while (record_cursor_next(&cursor)) {
        const struct record *record = &cursor.record;
        const bool change = cursor.section == DNS_AUTHORITY;
        const bool leased = record->class == DNS_CLASS_IN && job_lease(job, record).seconds > 0;
        if (record->type == DNS_TYPE_DHCID ||
            (change && (leased || name_is_hosts(job->zone, record->name))))
            return true;
    }
    return job->lease.size > 0;
}

static enum zone_result job_remove(const struct job *job, const uint8_t *name, entry_filter *filter,
                                   const void *context)
{
    const enum zone_result result = zone_remove(job->zone, name, filter, context);
    return result != ZONE_DONE || job->for_host
               ? result
               : zone_set_hidden(job->zone, name, filter, context, true);
}

static bool has_type(const struct entry *entry, const void *type)
{
    return entry->type == *(const uint16_t *)type;
}

static bool is_unprotected(const struct entry *entry, const void *at_apex)
{
    return !*(const bool *)at_apex || (entry->type != DNS_TYPE_SOA && entry->type != DNS_TYPE_NS);
}

/* RFC 2136, section 3.4.2.2: what may not be added is passed over in silence. */
static enum zone_result job_add(const struct job *job, const struct record *change)
{
    struct zone *zone = job->zone;
    struct record record = *change;
    const struct node *node = zone_node(zone, record.name);
    if (node != NULL && (entries_exclude(node->records.served, record.type) ||
                         entries_exclude(node->records.added, record.type)))
        return ZONE_DONE;
    if (record.type == DNS_TYPE_SOA) {
        if (!job_protects(job, record.name, record.type) ||
            !serial_after(soa_serial(&record), zone->serial))
            return ZONE_DONE;
        zone->serial = soa_serial(&record);
    }
    if (type_is_single(record.type)) {
        const enum zone_result result = job_remove(job, record.name, has_type, &record.type);
        if (result != ZONE_DONE)
            return result;
    }
    /* A copy would outlive the record's removal from the file. A host's own claim should. */
    if (!job->for_host && node != NULL && entries_find(node->filed, &record) != NULL)
        return zone_set_hidden(zone, record.name, entry_is_record, &record, false);
    const struct lease lease = job_lease(job, &record);
    if (lease.seconds > 0)
        record.ttl = lease.seconds / 2;
    else if (record.ttl > MOST_TTL)
        record.ttl = 0;
    return zone_add(zone, &record, lease);
}

static enum zone_result job_change(const struct job *job, const struct record *record)
{
    const struct node *apex = job->zone->apex;
    if (record->class == DNS_CLASS_IN)
        return job_add(job, record);
    if (record->type == DNS_TYPE_ANY) {
        const bool at_apex = name_equal(record->name, apex->name);
        return job_remove(job, record->name, is_unprotected, &at_apex);
    }
    const bool protected = job_protects(job, record->name, record->type);
    if (record->class == DNS_CLASS_ANY)
        return protected ? ZONE_DONE : job_remove(job, record->name, has_type, &record->type);
    if (protected && entries_count(apex->records.served, record->type) == 1)
        return ZONE_DONE;
    return job_remove(job, record->name, entry_is_record, record);
}

static struct update_result job_run(const struct job *job)
{
    struct zone *zone = job->zone;
    const struct zone_mark mark = zone_mark(zone);
    enum zone_result result = ZONE_DONE;
    struct record_cursor cursor;
    record_cursor_start(&cursor, job->update);
    while (result == ZONE_DONE && next_change(&cursor))
        result = job_change(job, &cursor.record);
    /* A DHCID whose own lease has ended goes with the last address. */
    for (size_t i = mark.change_count; result == ZONE_DONE && i < zone->change_count; i++)
        result = zone_expire_name(zone, zone->changes[i].node->name, job->now);
    if (result != ZONE_DONE) {
        zone_undo(zone, mark);
        return refusal(result == ZONE_NO_MEMORY ? DNS_RCODE_SERVFAIL : DNS_RCODE_REFUSED,
                       zone_result_text(result));
    }
    if (zone->serial == mark.serial && zone_changed_since(zone, mark))
        zone->serial++;
    return (struct update_result){.granted = job->lease};
}

static void job_grant_lease(struct job *job)
{
    struct lease_option *lease = &job->lease;
    if (lease->size == 0) {
        lease->lease = lease->key_lease = job->policy->default_lease;
        return;
    }
    lease->lease = MIN_OF(MAX_OF(lease->lease, 1), job->policy->max_lease);
    lease->key_lease = MIN_OF(MAX_OF(lease->key_lease, lease->lease), job->policy->max_lease);
}

struct update_result update_apply(struct zone *zone, const struct update_policy *policy,
                                  const struct message *update, const uint8_t *key, int64_t now)
{
    struct job job = {.zone = zone, .policy = policy, .update = update, .key = key, .now = now};
    if (!job_knows_key(&job))
        return refusal(DNS_RCODE_REFUSED, "the key may not update this zone");
    if (!lease_option_read(update, &job.lease))
        return refusal(DNS_RCODE_FORMERR, "the update-lease option has a wrong size");
    job_grant_lease(&job);
    const struct update_result checked = job_prescan(&job);
    if (checked.rcode != DNS_RCODE_NOERROR)
        return checked;
    job.for_host = job_is_for_host(&job);
    const uint16_t rcode = prerequisites_check(zone, update);
    return rcode == DNS_RCODE_NOERROR ? job_run(&job) : refusal(rcode, NULL);
}
