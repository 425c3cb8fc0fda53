#include "gateway/lease/approval.h"

#include <errno.h>
#include <radcli/radcli.h>
#include <unistd.h>

#include "gateway/lease/witness.h"

#define MOST_ATTRIBUTE_SIZE 253
#define SERVICE_CALL_CHECK                                                                         \
    10 /* RFC 2865, section 5.6: the caller is known by its address alone                          \
        */

static rc_handle *client_open(const char *config, char error[ERROR_SIZE])
{
    if (access(config, R_OK) != 0) {
        error_set(error, "%s: %s", config, strerror(errno));
        return NULL;
    }
    rc_handle *client = rc_read_config(config);
    if (client == NULL)
        error_set(error, "%s: radcli rejects this file; `manet-lease --check` shows why", config);
    return client;
}

bool approval_check(const char *config, char error[ERROR_SIZE])
{
    rc_handle *client = client_open(config, error);
    if (client != NULL)
        rc_destroy(client);
    return client != NULL;
}

static bool add_text(const rc_handle *client, VALUE_PAIR **pairs, int attribute, const char *text)
{
    return rc_avpair_add(client, pairs, attribute, text, (int)strnlen(text, MOST_ATTRIBUTE_SIZE),
                         0) != NULL;
}

static bool add_number(const rc_handle *client, VALUE_PAIR **pairs, int attribute, uint32_t number)
{
    return rc_avpair_add(client, pairs, attribute, &number, 0, 0) != NULL;
}

/* The name stands in for the NAI, and the MAC address for a password, as switches do it. */
static bool describe(const rc_handle *client, VALUE_PAIR **pairs,
                     const struct registration *registration)
{
    char name[NAME_TEXT_SIZE];
    struct reader address = reader_of(registration->address.bytes, registration->address.size);
    return add_text(client, pairs, PW_USER_NAME, name_to_text(registration->name, name)) &&
           add_text(client, pairs, PW_USER_PASSWORD, registration->mac) &&
           add_text(client, pairs, PW_CALLING_STATION_ID, registration->mac) &&
           add_number(client, pairs, PW_SERVICE_TYPE, SERVICE_CALL_CHECK) &&
           (address.size != 4 ||
            add_number(client, pairs, PW_FRAMED_IP_ADDRESS, reader_u32(&address)));
}

static bool response_is_genuine(rc_handle *client, RC_AAA_CTX *exchange)
{
    const rc_socket_type transport = rc_get_socket_type(client);
    if (transport == RC_SOCKET_TLS || transport == RC_SOCKET_DTLS)
        return true;
    return exchange != NULL &&
           witness_verify(rc_aaa_ctx_get_vector(exchange), rc_aaa_ctx_get_secret(exchange));
}

static enum outcome client_send(rc_handle *client, VALUE_PAIR *sent,
                                struct registration *registration)
{
    VALUE_PAIR *received = NULL;
    RC_AAA_CTX *exchange = NULL;
    witness_forget();
    const int result =
        rc_aaa_ctx(client, &exchange, 0, sent, &received, NULL, 0, PW_ACCESS_REQUEST);
    const bool genuine = response_is_genuine(client, exchange);
    rc_avpair_free(received);
    if (exchange != NULL)
        rc_aaa_ctx_free(exchange);

    const bool answered = result == OK_RC || result == REJECT_RC || result == CHALLENGE_RC;
    if (!answered || !genuine) {
        error_set(registration->state, "%s",
                  answered ? "the RADIUS server's response does not verify: the secrets differ"
                           : "no valid response from the RADIUS server");
        return OUTCOME_RETRY;
    }
    if (result == OK_RC)
        return OUTCOME_DONE;
    error_set(registration->state, "the RADIUS server refused %s", registration->mac);
    return OUTCOME_REFUSED;
}

static enum outcome client_ask(rc_handle *client, struct registration *registration)
{
    VALUE_PAIR *sent = NULL;
    enum outcome outcome = OUTCOME_RETRY;
    if (describe(client, &sent, registration))
        outcome = client_send(client, sent, registration);
    else
        error_set(registration->state, "radcli's dictionary lacks the standard attributes");
    rc_avpair_free(sent);
    return outcome;
}

enum outcome approval_ask(const char *config, struct registration *registration)
{
    rc_handle *client = client_open(config, registration->state);
    if (client == NULL)
        return OUTCOME_RETRY;
    const enum outcome outcome = client_ask(client, registration);
    rc_destroy(client);
    return outcome;
}
