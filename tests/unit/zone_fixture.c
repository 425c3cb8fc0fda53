#include "tests/unit/zone_fixture.h"

#include <stdio.h>
#include <stdlib.h>

#include "common/macros.h"
#include "gateway/zone/file.h"
#include "gateway/zone/lookup.h"

const char fixture_zone_text[] = "$TTL 300\n"
                                 "@ SOA ns admin 7 3600 600 86400 30\n"
                                 "@ NS ns\n"
                                 "@ MX 10 ns\n"
                                 "ns A 192.0.2.1\n"
                                 "ns AAAA 2001:db8::1\n"
                                 "two A 192.0.2.2\n"
                                 "two A 192.0.2.3\n"
                                 "a.b.c TXT deep\n"
                                 "www CNAME ns\n"
                                 "away CNAME elsewhere.example.\n"
                                 "dangling CNAME nothing\n"
                                 "ping CNAME pong\n"
                                 "pong CNAME ping\n"
                                 "*.wild A 192.0.2.9\n"
                                 "x.tame.wild TXT tame\n"
                                 "sub NS ns.sub\n"
                                 "sub DS 1 8 1 0000000000000000000000000000000000000000\n"
                                 "ns.sub A 192.0.2.53\n"
                                 "old DNAME wild\n";

static uint8_t all_names[][NAME_SIZE] = {"\4home", "\1*\4home"};
static uint16_t all_types[] = {DNS_TYPE_ANY};
static struct grant everything = {.key = "\3key",
                                  .names = all_names,
                                  .name_count = COUNT_OF(all_names),
                                  .types = all_types,
                                  .type_count = COUNT_OF(all_types)};
const struct update_policy fixture_policy = {
    .grants = &everything, .grant_count = 1, .max_lease = 86400};

struct zone *fixture_zone(const char *text)
{
    char error[ERROR_SIZE] = "out of memory";
    struct zone *zone = zone_new(FIXTURE_APEX, 1);
    if (zone != NULL && zone_file_parse(zone, text, strlen(text), "fixture", error))
        return zone;
    fprintf(stderr, "%s\n", error);
    abort();
}

static bool entries_equal(const struct entries *a, const struct entries *b)
{
    for (const struct entry *entry = NULL; (entry = entries_next(a, entry)) != NULL;) {
        const struct record record = entry_record(entry, NAME_ROOT);
        const struct entry *twin = entries_find(b, &record);
        if (twin == NULL || twin->ttl != entry->ttl ||
            twin->lease.expires != entry->lease.expires ||
            twin->lease.seconds != entry->lease.seconds)
            return false;
    }
    return entries_bytes(a) == entries_bytes(b);
}

static bool zone_holds_all_of(const struct zone *zone, const struct zone *other)
{
    for (const struct node *node = NULL; (node = zone_next(other, node)) != NULL;) {
        const struct node *twin = zone_node(zone, node->name);
        if (twin == NULL || !entries_equal(node->records.served, twin->records.served) ||
            !entries_equal(node->records.added, twin->records.added) ||
            !entries_equal(node->records.hidden, twin->records.hidden))
            return false;
    }
    return true;
}

bool fixture_zones_equal(const struct zone *a, const struct zone *b)
{
    return a->serial == b->serial && a->bytes == b->bytes && zone_holds_all_of(a, b) &&
           zone_holds_all_of(b, a);
}

static bool node_is_sound(const struct zone *zone, const struct node *node)
{
    const struct entries *served = node->records.served;
    uint32_t children = 0, filled = 0;
    for (const struct node *other = NULL; (other = zone_next(zone, other)) != NULL;) {
        children += other->parent == node;
        filled +=
            other != node && other->records.served != NULL && name_within(other->name, node->name);
    }
    const size_t aliases = entries_count(served, DNS_TYPE_CNAME);
    return node->references == children && node->filled_below == filled &&
           (node->records.added != NULL || node->filed != NULL || children > 0) &&
           (aliases == 0 || (aliases == 1 && !entries_exclude(served, DNS_TYPE_CNAME))) &&
           entries_count(served, DNS_TYPE_SOA) == (node == zone->apex);
}

bool fixture_zone_is_sound(const struct zone *zone)
{
    int64_t expiry = CLOCK_NEVER;
    for (const struct node *node = NULL; (node = zone_next(zone, node)) != NULL;) {
        if (!node_is_sound(zone, node))
            return false;
        expiry = MIN_OF(expiry, entries_expiry(node->records.added));
    }
    return zone_expiry(zone) == expiry &&
           entries_count(zone->apex->records.served, DNS_TYPE_NS) > 0;
}

void fixture_look_up(const struct zone *zone, const struct question *question, int64_t now,
                     size_t capacity)
{
    static uint8_t buffer[DNS_STREAM_SIZE];
    struct builder reply;
    struct message parsed;
    builder_start(&reply, buffer, capacity, 0, DNS_FLAG_QR);
    builder_question(&reply, question->name, question->type);
    lookup_answer(&(struct lookup){.zone = zone, .now = now}, question, &reply);
    const size_t size = builder_finish(&reply);
    if (size > capacity || !message_parse(&parsed, buffer, size))
        abort();
}
