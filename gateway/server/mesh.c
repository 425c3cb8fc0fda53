#include "gateway/server/mesh.h"

#include "common/macros.h"
#include "gateway/support/soa.h"

#define FRAME_TTL 3600

struct zone *mesh_zone_new(const struct mesh_settings *mesh, const uint8_t *apex, uint64_t seed)
{
    uint8_t server[NAME_SIZE], rdata[RDATA_EXPANDED_SIZE];
    if (!name_join(server, mesh->host, mesh->domain))
        name_copy(server, mesh->domain);
    const struct record ns = {
        apex, DNS_TYPE_NS, DNS_CLASS_IN, FRAME_TTL, (uint16_t)name_size(server), server};
    const struct record soa = {
        apex, DNS_TYPE_SOA, DNS_CLASS_IN, FRAME_TTL, soa_synthesize(rdata, server), rdata};
    struct zone *zone = zone_new(apex, seed);
    if (zone == NULL || zone_add_filed(zone, &soa) != ZONE_DONE ||
        zone_add_filed(zone, &ns) != ZONE_DONE) {
        zone_free(zone);
        return NULL;
    }
    zone->serial = soa_serial(&soa);
    return zone;
}

/*
 * Whether mesh names may lie under this one. NXDOMAIN would deny them all (RFC 8020), and stop a
 * resolver that asks for one label at a time (RFC 9156).
 */
static bool may_have_children(const uint8_t *name, const uint8_t *apex)
{
    struct address address;
    uint8_t devices[NAME_SIZE];
    if (name_within(apex, (const uint8_t *)"\4arpa"))
        return !address_from_reverse(&address, name) &&
               name_labels(name) < (name_within(apex, (const uint8_t *)"\3ip6\4arpa") ? 34U : 6U);
    if (name[1] == '_' && name_equal(name_parent(name), apex))
        return true;
    return name_join(devices, (const uint8_t *)"\6eui-64", apex) &&
           (name_equal(name, devices) || name_equal(name_parent(name), devices));
}

/* A link-local address means nothing beyond the mesh's own link. */
static bool record_is_exportable(const struct record *record, const uint8_t *apex)
{
    const struct address address = address_from_bytes(record->rdata, record->size);
    return record->class == DNS_CLASS_IN && name_within(record->name, apex) &&
           !(dns_type_is_address(record->type) && !address_is_routable(&address));
}

enum lookup_outcome mesh_answer(const struct zone *zone, const struct message *response,
                                struct builder *reply)
{
    const uint8_t *apex = zone->apex->name;
    if (response->rcode != DNS_RCODE_NOERROR && response->rcode != DNS_RCODE_NXDOMAIN) {
        reply->rcode = DNS_RCODE_SERVFAIL;
        return LOOKUP_NO_NAME;
    }
    reply->flags |= DNS_FLAG_AA;
    struct record_cursor cursor;
    record_cursor_start(&cursor, response);
    while (record_cursor_next(&cursor)) {
        const bool wanted = cursor.section == DNS_ANSWER ||
                            (cursor.section == DNS_ADDITIONAL && reply->counts[DNS_ANSWER] > 0);
        if (wanted && record_is_exportable(&cursor.record, apex))
            builder_record(reply, cursor.section, &cursor.record);
    }
    if (reply->counts[DNS_ANSWER] > 0)
        return LOOKUP_FOUND;
    lookup_add_soa(zone, SOA_NEGATIVE_TTL, reply);
    if (response->rcode == DNS_RCODE_NOERROR || may_have_children(response->question.name, apex))
        return LOOKUP_NO_DATA;
    reply->rcode = DNS_RCODE_NXDOMAIN;
    return LOOKUP_NO_NAME;
}
