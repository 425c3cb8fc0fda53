#include "common/resolver/records.h"

#include <netdb.h>
#include <strings.h>

#include "common/macros.h"
#include "common/resolver/cares.h"

#define LONGEST_TTL 86400

struct collector {
    struct cache_entry *entry;
    bool trusted;
    uint32_t ttl;
};

static void add_address(struct collector *collector, const void *bytes, size_t size, uint32_t ttl)
{
    const struct address address = address_from_bytes(bytes, size);
    const bool credible =
        collector->trusted || address_is_routable(&address) || address_is_link_local(&address);
    if (credible && cache_entry_add_address(collector->entry, &address))
        collector->ttl = MIN_OF(collector->ttl, ttl);
}

static void set_target(struct cache_entry *entry, const char *text)
{
    if (entry->target[0] == 0 && !name_from_text(entry->target, text))
        entry->target[0] = 0;
}

#if ARES_VERSION >= CARES_RELEASE_1_22

static void add_record(struct collector *collector, const ares_dns_rr_t *record)
{
    const uint32_t ttl = ares_dns_rr_get_ttl(record);
    const ares_dns_rec_type_t type = ares_dns_rr_get_type(record);
    if (type == ARES_REC_TYPE_A) {
        add_address(collector, ares_dns_rr_get_addr(record, ARES_RR_A_ADDR), 4, ttl);
    } else if (type == ARES_REC_TYPE_AAAA) {
        add_address(collector, ares_dns_rr_get_addr6(record, ARES_RR_AAAA_ADDR), 16, ttl);
    } else if (type == ARES_REC_TYPE_PTR) {
        set_target(collector->entry, ares_dns_rr_get_str(record, ARES_RR_PTR_DNAME));
        collector->ttl = MIN_OF(collector->ttl, ttl);
    }
}

static void add_section(struct collector *collector, ares_dns_record_t *message,
                        ares_dns_section_t section, const char *name)
{
    for (size_t i = 0; i < ares_dns_record_rr_cnt(message, section); i++) {
        const ares_dns_rr_t *record = ares_dns_record_rr_get(message, section, i);
        if (ares_dns_rr_get_class(record) == ARES_CLASS_IN &&
            strcasecmp(ares_dns_rr_get_name(record), name) == 0)
            add_record(collector, record);
    }
}

static void collect(struct collector *collector, const uint8_t *reply, size_t size)
{
    ares_dns_record_t *message = NULL;
    const char *name = NULL;
    if (ares_dns_parse(reply, size, 0, &message) == ARES_SUCCESS &&
        ares_dns_record_query_get(message, 0, &name, NULL, NULL) == ARES_SUCCESS) {
        add_section(collector, message, ARES_SECTION_ANSWER, name);
        add_section(collector, message, ARES_SECTION_ADDITIONAL, name);
    }
    ares_dns_record_destroy(message);
}

#else

static void add_answers(struct collector *collector, const uint8_t *reply, int size, uint16_t type)
{
    struct ares_addrttl four[CACHE_MOST_ADDRESSES];
    struct ares_addr6ttl six[CACHE_MOST_ADDRESSES];
    struct hostent *host = NULL;
    int count = CACHE_MOST_ADDRESSES;
    if (type == DNS_TYPE_A && ares_parse_a_reply(reply, size, NULL, four, &count) == ARES_SUCCESS) {
        for (int i = 0; i < count; i++)
            add_address(collector, &four[i].ipaddr, 4, (uint32_t)four[i].ttl);
    } else if (type == DNS_TYPE_AAAA &&
               ares_parse_aaaa_reply(reply, size, NULL, six, &count) == ARES_SUCCESS) {
        for (int i = 0; i < count; i++)
            add_address(collector, &six[i].ip6addr, 16, (uint32_t)six[i].ttl);
    } else if (type == DNS_TYPE_PTR &&
               ares_parse_ptr_reply(reply, size, NULL, 0, AF_UNSPEC, &host) == ARES_SUCCESS) {
        set_target(collector->entry, host->h_aliases[0]);
        ares_free_hostent(host);
    }
}

/*
 * The parsers of these releases read only the answers of the type that was asked for. They give no
 * TTL for a PTR record, and refuse a target beyond ASCII. Our own codec reads what they leave.
 */
static void collect(struct collector *collector, const uint8_t *reply, size_t size)
{
    struct message message;
    struct record_cursor cursor;
    if (!message_parse(&message, reply, size))
        return;
    add_answers(collector, reply, (int)size, message.question.type);
    for (record_cursor_start(&cursor, &message); record_cursor_next(&cursor);) {
        const struct record *record = &cursor.record;
        const bool asked = cursor.section == DNS_ANSWER && record->type == message.question.type;
        if (cursor.section == DNS_AUTHORITY || record->class != DNS_CLASS_IN ||
            !name_equal(record->name, message.question.name))
            continue;
        if (dns_type_is_address(record->type) && !asked) {
            add_address(collector, record->rdata, record->size, record->ttl);
        } else if (record->type == DNS_TYPE_PTR) {
            cache_entry_add_record(collector->entry, record);
            collector->ttl = MIN_OF(collector->ttl, record->ttl);
        }
    }
}

#endif

void records_read(struct cache_entry *entry, const uint8_t *reply, size_t size, bool trusted)
{
    struct collector collector = {entry, trusted, LONGEST_TTL};
    collect(&collector, reply, size);
    if (entry->address_count > 0 || entry->target[0] != 0)
        entry->expires += collector.ttl * INT64_C(1000);
}
