#include "gateway/lease/approval.h"

#include <errno.h>
#include <radcli/radcli.h>
#include <unistd.h>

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

static enum outcome client_ask(rc_handle *client, struct registration *registration)
{
    VALUE_PAIR *sent = NULL, *received = NULL;
    const bool described = describe(client, &sent, registration);
    const int result = described ? rc_auth_proxy(client, sent, &received, NULL) : ERROR_RC;
    rc_avpair_free(sent);
    rc_avpair_free(received);
    if (result == OK_RC)
        return OUTCOME_DONE;
    if (result == REJECT_RC || result == CHALLENGE_RC) {
        error_set(registration->state, "the RADIUS server refused %s", registration->mac);
        return OUTCOME_REFUSED;
    }
    error_set(registration->state, "%s",
              described ? "no valid response from the RADIUS server"
                        : "radcli's dictionary lacks the standard attributes");
    return OUTCOME_RETRY;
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
