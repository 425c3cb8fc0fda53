#include "responder/local/reply.h"

#include <time.h>

#include "common/dns/builder.h"
#include "common/dns/option.h"

/* Of so many SRV targets, the addresses come along. */
#define MOST_TARGETS 8

struct targets {
    size_t count;
    uint8_t names[MOST_TARGETS][NAME_SIZE];
};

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

static void targets_note(struct targets *targets, const struct record *record)
{
    struct srv srv;

    if (record->type != DNS_TYPE_SRV || targets->count == MOST_TARGETS ||
        !srv_decode(&srv, record->rdata, record->size))
        return;
    for (size_t i = 0; i < targets->count; i++)
        if (name_equal(targets->names[i], srv.target))
            return;
    name_copy(targets->names[targets->count++], srv.target);
}

/* All or none, as a client takes a set of records to be whole (RFC 2181, section 9). */
static void add_addresses(struct builder *builder, const struct mesh_answer *answer, uint16_t asked)
{
    const struct builder before = *builder;

    for (size_t i = 0; i < answer->count; i++) {
        const struct record *record = &answer->records[i];
        if (dns_type_is_address(record->type) && !is_asked(record, asked) &&
            !builder_record(builder, DNS_ADDITIONAL, record)) {
            *builder = before;
            return;
        }
    }
}

static void add_records(struct builder *builder, const struct mesh_answer *answer, uint16_t asked,
                        struct mesh *mesh)
{
    struct targets targets;

    targets.count = 0;
    for (size_t i = 0; i < answer->count; i++) {
        if (!is_asked(&answer->records[i], asked))
            continue;
        if (!builder_record(builder, DNS_ANSWER, &answer->records[i])) {
            builder->flags |= DNS_FLAG_TC;
            return;
        }
        targets_note(&targets, &answer->records[i]);
    }
    add_addresses(builder, answer, asked);
    for (size_t i = 0; mesh != NULL && i < targets.count; i++) {
        struct mesh_answer host;
        mesh_peek(mesh, targets.names[i], DNS_TYPE_AAAA, clock_now(), &host);
        if (host.verdict == MESH_FOUND)
            add_addresses(builder, &host, DNS_TYPE_SRV);
    }
}

size_t reply_answer(const struct request *request, const struct mesh_answer *answer,
                    struct mesh *mesh, uint8_t *out)
{
    struct builder builder;

    if (answer->verdict == MESH_REFUSED)
        return reply_error(request, DNS_RCODE_REFUSED, out);
    if (answer->verdict != MESH_FOUND && answer->verdict != MESH_MISSING)
        return reply_error(request, DNS_RCODE_SERVFAIL, out);

    /* With no SOA beside it, no resolver caches a denial: a name may appear at any moment. */
    const bool found = answer->verdict == MESH_FOUND;
    reply_start(&builder, request, found ? DNS_RCODE_NOERROR : DNS_RCODE_NXDOMAIN, out);
    builder.flags |= DNS_FLAG_AA;
    if (found)
        add_records(&builder, answer, request->message.question.type, mesh);
    return reply_finish(&builder, request, out);
}

static bool starts_with(const uint8_t *name, const char *label, const uint8_t *rest)
{
    uint8_t whole[NAME_SIZE];
    return name_join(whole, (const uint8_t *)label, rest) && name_equal(name, whole);
}

bool name_is_branch(const uint8_t *name, const uint8_t *domain)
{
    if (name_within(domain, name))
        return name_equal(name, domain) || name_within(name, NAME_MANET);
    return name_equal(name, NAME_MANET) || starts_with(name, "\4_tcp", domain) ||
           starts_with(name, "\4_udp", domain) || starts_with(name, "\6eui-64", domain) ||
           starts_with(name_parent(name), "\6eui-64", domain);
}
