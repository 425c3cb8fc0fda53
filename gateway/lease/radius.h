/*
 * Writes a RADIUS Access-Request and checks its reply (RFC 2865), both with the
 * Message-Authenticator of RFC 3579. This file does no I/O.
 */
#ifndef MANET_GATEWAY_LEASE_RADIUS_H
#define MANET_GATEWAY_LEASE_RADIUS_H

#include "common/dns/wire.h"
#include "common/random.h"

#define RADIUS_PACKET_SIZE 4096

enum radius_attribute {
    RADIUS_USER_NAME = 1,
    RADIUS_USER_PASSWORD = 2,
    RADIUS_NAS_IP_ADDRESS = 4,
    RADIUS_SERVICE_TYPE = 6,
    RADIUS_FRAMED_IP_ADDRESS = 8,
    RADIUS_CALLING_STATION_ID = 31,
    RADIUS_NAS_IDENTIFIER = 32,
    RADIUS_MESSAGE_AUTHENTICATOR = 80,
    RADIUS_NAS_IPV6_ADDRESS = 95,
};

enum radius_verdict {
    RADIUS_ACCEPTED,
    RADIUS_REJECTED, /* A challenge counts as a rejection, because a host cannot answer one. */
    RADIUS_NO_REPLY, /* The bytes are no reply to this request. */
    RADIUS_BAD_AUTHENTICATOR,
    RADIUS_NO_MESSAGE_AUTHENTICATOR,
};

struct radius_request {
    const char *secret;
    size_t size;
    uint8_t data[RADIUS_PACKET_SIZE];
};

/* Appends an attribute to a list. A value that is too long for its type is cut short. */
void radius_write_attribute(struct writer *list, enum radius_attribute type, const void *value,
                            size_t size);
/*
 * Makes a request from a list of attributes, whose User-Password is still in the clear. The list
 * must leave 256 bytes of a packet free. `secret` must outlive the request.
 */
void radius_write_request(struct radius_request *request, struct reader list, const char *secret,
                          struct random *random);
/* Whether these bytes, read from a stream, hold all of the packet that they start with. */
bool radius_is_complete(const uint8_t *data, size_t size);
/* A Message-Authenticator is always checked. `required` says whether a reply must have one. */
enum radius_verdict radius_check_reply(const struct radius_request *request, const uint8_t *data,
                                       size_t size, bool required);

#endif
