#include "responder/local/reply.h"

#include <time.h>

#include "common/dns/option.h"
#include "common/dns/service.h"
#include "common/macros.h"
#include "responder/local/additional.h"

/* How many seconds a resolver may cache a denial. A name may appear at any moment. */
#define NEGATIVE_TTL 1

static bool asks_to_force(const struct message *message)
{
    struct mesh_option option;
    struct option_query query;

    return message->opcode == DNS_OPCODE_FORCE ||
           (option_find(message, &option) && option.kind == OPTION_QUERY &&
            option_query_read(&option.body, &query) && (query.flags & OPTION_QUERY_FORCE) != 0);
}

static int check_question(const struct message *message, bool over_tcp)
{
    const struct question *question = &message->question;

    if (message->edns.present && message->edns.version != 0)
        return DNS_RCODE_BADVERS;
    /* Over TCP, the number of FORCE means DSO (RFC 8490). */
    if (message->opcode != DNS_OPCODE_QUERY && (message->opcode != DNS_OPCODE_FORCE || over_tcp))
        return DNS_RCODE_NOTIMP;
    if (!message->has_question)
        return DNS_RCODE_FORMERR;
    if ((question->class != DNS_CLASS_IN && question->class != DNS_CLASS_ANY) ||
        question->type == DNS_TYPE_AXFR || question->type == DNS_TYPE_IXFR)
        return DNS_RCODE_REFUSED;
    return DNS_RCODE_NOERROR;
}

int request_read(struct request *request, const uint8_t *data, size_t size, bool over_tcp,
                 const struct keyring *keyring)
{
    struct message *message = &request->message;
    const bool whole = message_parse(message, data, size);

    if (size < DNS_HEADER_SIZE || (message->flags & DNS_FLAG_QR) != 0)
        return REQUEST_IGNORE;
    request->signature.status = TSIG_UNSIGNED;
    request->signature.key = NULL;
    request->reply_size = DNS_CLASSIC_SIZE;
    if (!whole) {
        message->has_question = false;
        message->edns.present = false;
        return DNS_RCODE_FORMERR;
    }
    request->reply_size = over_tcp ? DNS_STREAM_SIZE : message_reply_size(message);
    request->force = asks_to_force(message);
    if (message->tsig_at != 0 &&
        tsig_verify(message, keyring, NULL, time(NULL), &request->signature) != TSIG_OK)
        return request->signature.status == TSIG_MALFORMED ? DNS_RCODE_FORMERR : DNS_RCODE_NOTAUTH;
    return check_question(message, over_tcp);
}

static void reply_start(struct builder *builder, const struct request *request, uint16_t rcode,
                        uint8_t *out)
{
    const struct key *key = request->signature.key;

    builder_start_reply(builder, out, request->reply_size - (key != NULL ? tsig_size(key) : 0),
                        &request->message);
    builder->rcode = rcode;
    builder->flags |= DNS_FLAG_RA;
}

static size_t reply_finish(struct builder *builder, const struct request *request, uint8_t *out)
{
    const size_t size = builder_finish(builder);
    const struct tsig_check *signature = &request->signature;

    if (size == 0 || signature->status == TSIG_UNSIGNED)
        return size;
    if (signature->status != TSIG_OK)
        return tsig_refuse(out, size, request->reply_size, &request->message, signature,
                           time(NULL));
    return tsig_sign(out, size, request->reply_size, signature->key, &signature->mac, time(NULL),
                     NULL);
}

size_t reply_error(const struct request *request, uint16_t rcode, uint8_t *out)
{
    struct builder builder;
    reply_start(&builder, request, rcode, out);
    return reply_finish(&builder, request, out);
}

static bool is_asked(const struct record *record, uint16_t type)
{
    return record->type == type || type == DNS_TYPE_ANY || record->type == DNS_TYPE_CNAME;
}

/* A client that cannot retry over TCP still gets the answers that fit. */
static void add_records(struct builder *builder, const struct mesh_answer *answer,
                        const struct question *question, struct mesh *mesh)
{
    for (size_t i = 0; i < answer->count; i++) {
        if (is_asked(&answer->records[i], question->type) &&
            !builder_record(builder, DNS_ANSWER, &answer->records[i])) {
            builder->flags |= DNS_FLAG_TC;
            return;
        }
    }
    if (dns_type_is_address(question->type))
        additional_add_set(builder, answer,
                           question->type == DNS_TYPE_A ? DNS_TYPE_AAAA : DNS_TYPE_A);
    else if (mesh != NULL &&
             (question->type == DNS_TYPE_SRV || service_record_type(question->name) != 0))
        additional_add_services(builder, mesh);
}

/* Outside the mesh the zone is the name's parent, which lies within what is delegated to us. */
static const uint8_t *zone_of(const uint8_t *name, const uint8_t *domain)
{
    if (name_within(name, domain))
        return domain;
    return name_within(name, NAME_MANET) ? NAME_MANET : name_parent(name);
}

/* As for other zones that each resolver serves locally (RFC 6303), but for the TTLs. */
static void add_soa(struct builder *builder, enum dns_section section, const uint8_t *zone)
{
    static const uint32_t numbers[] = {1, 3600, 1200, 604800, NEGATIVE_TTL};
    uint8_t rdata[RDATA_EXPANDED_SIZE];
    struct writer writer = writer_of(rdata, sizeof rdata);

    name_write(&writer, zone);
    name_write(&writer, (const uint8_t *)"\6nobody\7invalid");
    for (size_t i = 0; i < COUNT_OF(numbers); i++)
        writer_u32(&writer, numbers[i]);
    builder_record(builder, section,
                   &(struct record){zone, DNS_TYPE_SOA, DNS_CLASS_IN, NEGATIVE_TTL,
                                    (uint16_t)writer.at, rdata});
}

static bool holds_asked(const struct mesh_answer *answer, uint16_t type)
{
    for (size_t i = 0; i < answer->count; i++)
        if (is_asked(&answer->records[i], type))
            return true;
    return false;
}

size_t reply_answer(const struct request *request, const struct mesh_answer *answer,
                    const uint8_t *domain, struct mesh *mesh, uint8_t *out)
{
    const struct question *question = &request->message.question;
    struct builder builder;

    if (answer->verdict == MESH_REFUSED)
        return reply_error(request, DNS_RCODE_REFUSED, out);
    if (answer->verdict != MESH_FOUND && answer->verdict != MESH_MISSING)
        return reply_error(request, DNS_RCODE_SERVFAIL, out);

    const bool found = answer->verdict == MESH_FOUND;
    reply_start(&builder, request, found ? DNS_RCODE_NOERROR : DNS_RCODE_NXDOMAIN, out);
    builder.flags |= DNS_FLAG_AA;
    if (!found || !holds_asked(answer, question->type)) {
        const uint8_t *zone = zone_of(question->name, domain);
        const bool asked = question->type == DNS_TYPE_SOA && name_equal(question->name, zone);
        add_soa(&builder, asked ? DNS_ANSWER : DNS_AUTHORITY, zone);
    }
    if (found)
        add_records(&builder, answer, question, mesh);
    return reply_finish(&builder, request, out);
}

static bool is_eui64_branch(const uint8_t *name, const uint8_t *domain)
{
    return name_starts_with(name, (const uint8_t *)"\6eui-64") &&
           name_equal(name_parent(name), domain);
}

bool name_is_branch(const uint8_t *name, const uint8_t *domain)
{
    if (name_within(domain, name))
        return name_equal(name, domain) || name_within(name, NAME_MANET);
    /* Without a directory, nobody can tell whether a type has subtypes. */
    if (name_starts_with(name, SERVICE_SUB) && service_is_protocol(name_parent(name_parent(name))))
        name = name_parent(name_parent(name));
    return name_equal(name, NAME_MANET) ||
           (service_is_protocol(name) && name_equal(name_parent(name), domain)) ||
           is_eui64_branch(name, domain) || is_eui64_branch(name_parent(name), domain);
}
