#include "gateway/lease/session.h"

/* dnsmasq runs one script at a time, so a dead server must not hold it up for long. */
#define TIMEOUT_MS 3000

void session_init(struct session *session, const struct lease_settings *settings,
                  const struct registrar *registrar, struct random *random)
{
    session->server =
        (struct exchange_server){.endpoint = registrar->server,
                                 .keyring = settings->keyring,
                                 .key = keyring_find(settings->keyring, registrar->key)};
    session->random = random;
}

uint16_t session_send(struct session *session)
{
    session->response.failure = "the request is too large";
    if (exchange_seal(&session->request, &session->server) &&
        exchange_run(&session->request, &session->server, TIMEOUT_MS, &session->response))
        return session->response.message.rcode;
    return SESSION_NO_RESPONSE;
}

uint16_t session_query(struct session *session, const uint8_t *name, uint16_t type)
{
    exchange_start(&session->request, (uint16_t)random_next(session->random), DNS_OPCODE_QUERY,
                   name, type);
    session->request.builder.flags &= (uint16_t)~DNS_FLAG_RD;
    return session_send(session);
}

uint16_t session_find_zone(struct session *session, const uint8_t *name)
{
    const uint16_t rcode = session_query(session, name, DNS_TYPE_SOA);
    if (rcode != DNS_RCODE_NOERROR && rcode != DNS_RCODE_NXDOMAIN)
        return rcode == DNS_RCODE_REFUSED ? DNS_RCODE_NOTAUTH : rcode;
    struct record_cursor cursor;
    record_cursor_start(&cursor, &session->response.message);
    while (record_cursor_next(&cursor)) {
        if (cursor.record.type == DNS_TYPE_SOA && name_within(name, cursor.record.name)) {
            name_copy(session->zone, cursor.record.name);
            return DNS_RCODE_NOERROR;
        }
    }
    return DNS_RCODE_NOTAUTH;
}

void session_start_update(struct session *session, const struct lease_option *lease)
{
    exchange_start(&session->request, (uint16_t)random_next(session->random), DNS_OPCODE_UPDATE,
                   session->zone, DNS_TYPE_SOA);
    if (lease != NULL)
        builder_edns(&session->request.builder, session->option,
                     lease_option_write(lease, session->option));
}

/* An update with a record missing must never go out, so a failure sticks. */
static void session_write(struct session *session, enum dns_section section, struct record record,
                          uint16_t class, uint32_t ttl)
{
    record.class = class;
    record.ttl = ttl;
    if (!builder_record(&session->request.builder, section, &record))
        session->request.builder.writer.failed = true;
}

void session_require_absent(struct session *session, const uint8_t *name, uint16_t type)
{
    session_write(session, DNS_ANSWER, (struct record){.name = name, .type = type}, DNS_CLASS_NONE,
                  0);
}

void session_require(struct session *session, const struct record *record)
{
    session_write(session, DNS_ANSWER, *record, DNS_CLASS_IN, 0);
}

void session_delete_set(struct session *session, const uint8_t *name, uint16_t type)
{
    session_write(session, DNS_AUTHORITY, (struct record){.name = name, .type = type},
                  DNS_CLASS_ANY, 0);
}

void session_delete(struct session *session, const struct record *record)
{
    session_write(session, DNS_AUTHORITY, *record, DNS_CLASS_NONE, 0);
}

void session_add(struct session *session, const struct record *record)
{
    session_write(session, DNS_AUTHORITY, *record, DNS_CLASS_IN, record->ttl);
}

enum outcome session_outcome(const struct session *session, uint16_t rcode, char state[ERROR_SIZE])
{
    char server[ENDPOINT_TEXT_SIZE], name[NAME_TEXT_SIZE];
    if (rcode == DNS_RCODE_NOERROR)
        return OUTCOME_DONE;
    endpoint_to_text(&session->server.endpoint, server);
    name_to_text(session->request.question.name, name);
    if (rcode == SESSION_NO_RESPONSE)
        error_set(state, "%s: %s", server, session->response.failure);
    else if (rcode == DNS_RCODE_NOTAUTH)
        error_set(state, "%s has no zone for %.255s that takes updates", server, name);
    else if (rcode == DNS_RCODE_REFUSED)
        error_set(state, "%s does not let our key make this change in %.255s", server, name);
    else
        error_set(state, "%s answered %s", server, dns_rcode_to_text(rcode));
    return rcode == SESSION_NO_RESPONSE || rcode == DNS_RCODE_SERVFAIL ? OUTCOME_RETRY
                                                                       : OUTCOME_REFUSED;
}
