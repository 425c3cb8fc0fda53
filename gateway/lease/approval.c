#include "gateway/lease/approval.h"

#include "gateway/lease/radius_client.h"

/* The name is the user, and the MAC address the password, as in a switch's MAC authentication. */
static void describe(struct writer *list, const struct registration *registration)
{
    /* RFC 2865, section 5.6: the caller is known only by its address. */
    static const uint8_t call_check[] = {0, 0, 0, 10};
    const char *mac = registration->mac;
    char name[NAME_TEXT_SIZE];
    name_to_text(registration->name, name);
    radius_write_attribute(list, RADIUS_USER_NAME, name, strlen(name));
    radius_write_attribute(list, RADIUS_USER_PASSWORD, mac, strlen(mac));
    radius_write_attribute(list, RADIUS_CALLING_STATION_ID, mac, strlen(mac));
    radius_write_attribute(list, RADIUS_SERVICE_TYPE, call_check, sizeof call_check);
    if (registration->address.size == 4)
        radius_write_attribute(list, RADIUS_FRAMED_IP_ADDRESS, registration->address.bytes, 4);
}

enum outcome approval_ask(const struct home *home, struct registration *registration,
                          struct random *random)
{
    uint8_t attributes[RADIUS_PACKET_SIZE / 4];
    struct writer list = writer_of(attributes, sizeof attributes);
    describe(&list, registration);
    const struct radius_query query = {.config = home->radius,
                                       .attributes = reader_of(attributes, list.at),
                                       .require_message_authenticator =
                                           home->require_message_authenticator,
                                       .random = random};
    const enum radius_verdict verdict = radius_client_ask(&query, registration->state);
    if (verdict != RADIUS_REJECTED)
        return verdict == RADIUS_ACCEPTED ? OUTCOME_DONE : OUTCOME_RETRY;
    error_set(registration->state, "the RADIUS server refused %s", registration->mac);
    return OUTCOME_REFUSED;
}
