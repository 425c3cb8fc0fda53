#include "gateway/lease/radius.h"

#include <nettle/hmac.h>
#include <nettle/md5.h>
#include <nettle/memops.h>
#include <nettle/memxor.h>

#include "common/digest.h"
#include "common/macros.h"

#define ID_AT 1
#define LENGTH_AT 2
#define AUTHENTICATOR_AT 4
#define AUTHENTICATOR_SIZE MD5_DIGEST_SIZE
#define HEADER_SIZE (AUTHENTICATOR_AT + AUTHENTICATOR_SIZE)
#define ATTRIBUTE_HEADER_SIZE 2
#define MOST_VALUE_SIZE 253U
#define MOST_PASSWORD_SIZE 112U /* what radcli sends of a longer one */

enum code {
    ACCESS_REQUEST = 1,
    ACCESS_ACCEPT = 2,
    ACCESS_REJECT = 3,
    ACCESS_CHALLENGE = 11,
};

void radius_write_attribute(struct writer *list, enum radius_attribute type, const void *value,
                            size_t size)
{
    size = MIN_OF(size, type == RADIUS_USER_PASSWORD ? MOST_PASSWORD_SIZE : MOST_VALUE_SIZE);
    writer_u8(list, (uint8_t)type);
    writer_u8(list, (uint8_t)(ATTRIBUTE_HEADER_SIZE + size));
    writer_bytes(list, value, size);
}

/* Returns false at the end of the list, and fails the reader if an attribute is malformed. */
static bool read_attribute(struct reader *list, uint8_t *type, struct reader *value)
{
    if (reader_left(list) == 0)
        return false;
    *type = reader_u8(list);
    const size_t length = reader_u8(list);
    list->failed |= length < ATTRIBUTE_HEADER_SIZE;
    *value = reader_slice(list, length - ATTRIBUTE_HEADER_SIZE);
    return !list->failed;
}

static void md5_of_two(uint8_t out[MD5_DIGEST_SIZE], const void *first, size_t first_size,
                       const void *second, size_t second_size)
{
    struct md5_ctx digest;
    md5_init(&digest);
    md5_update(&digest, first_size, first);
    md5_update(&digest, second_size, second);
    DIGEST_FINISH(md5_digest, &digest, MD5_DIGEST_SIZE, out);
}

/* Fills in the Message-Authenticator whose value lies at `at` (RFC 3579, section 3.2). */
static void sign(uint8_t *packet, size_t size, size_t at, const char *secret)
{
    struct hmac_md5_ctx hmac;
    memset(packet + at, 0, AUTHENTICATOR_SIZE);
    hmac_md5_set_key(&hmac, strlen(secret), (const uint8_t *)secret);
    hmac_md5_update(&hmac, size, packet);
    DIGEST_FINISH(hmac_md5_digest, &hmac, MD5_DIGEST_SIZE, packet + at);
}

/* Hides the password as RFC 2865, section 5.2, says. */
static void write_password(struct writer *packet, struct reader password, const char *secret)
{
    uint8_t hidden[MOST_PASSWORD_SIZE] = {0};
    const uint8_t *previous = packet->data + AUTHENTICATOR_AT;
    size_t size = 0;
    memcpy(hidden, password.data, password.size);
    do {
        uint8_t pad[MD5_DIGEST_SIZE];
        md5_of_two(pad, secret, strlen(secret), previous, MD5_DIGEST_SIZE);
        previous = memxor(hidden + size, pad, sizeof pad);
        size += sizeof pad;
    } while (size < password.size);
    radius_write_attribute(packet, RADIUS_USER_PASSWORD, hidden, size);
}

void radius_write_request(struct radius_request *request, struct reader list, const char *secret,
                          struct random *random)
{
    static const uint8_t blank[AUTHENTICATOR_SIZE];
    struct writer packet = writer_of(request->data, sizeof request->data);
    writer_u8(&packet, ACCESS_REQUEST);
    writer_u8(&packet, (uint8_t)random_next(random));
    writer_u16(&packet, 0);
    writer_u64(&packet, random_next(random));
    writer_u64(&packet, random_next(random));
    radius_write_attribute(&packet, RADIUS_MESSAGE_AUTHENTICATOR, blank, sizeof blank);
    uint8_t type;
    for (struct reader value; read_attribute(&list, &type, &value);) {
        if (type == RADIUS_USER_PASSWORD)
            write_password(&packet, value, secret);
        else
            radius_write_attribute(&packet, type, value.data, value.size);
    }
    writer_patch_u16(&packet, LENGTH_AT, (uint16_t)packet.at);
    sign(packet.data, packet.at, HEADER_SIZE + ATTRIBUTE_HEADER_SIZE, secret);
    request->secret = secret;
    request->size = packet.at;
}

static size_t stated_length(const uint8_t *packet)
{
    return (size_t)packet[LENGTH_AT] << 8 | packet[LENGTH_AT + 1];
}

bool radius_is_complete(const uint8_t *data, size_t size)
{
    return size >= HEADER_SIZE && size >= stated_length(data);
}

/* Sets `at` to the Message-Authenticator's value, or to 0. False if the list is malformed. */
static bool find_message_authenticator(const uint8_t *packet, size_t size, size_t *at)
{
    struct reader list = reader_of(packet, size);
    uint8_t type;
    *at = 0;
    reader_take(&list, HEADER_SIZE);
    for (struct reader value; read_attribute(&list, &type, &value);) {
        if (type != RADIUS_MESSAGE_AUTHENTICATOR)
            continue;
        if (*at != 0 || value.size != AUTHENTICATOR_SIZE)
            return false;
        *at = list.at - AUTHENTICATOR_SIZE;
    }
    return !list.failed;
}

enum radius_verdict radius_check_reply(const struct radius_request *request, const uint8_t *data,
                                       size_t size, bool required)
{
    size_t at;
    if (!radius_is_complete(data, size) || data[ID_AT] != request->data[ID_AT] ||
        (data[0] != ACCESS_ACCEPT && data[0] != ACCESS_REJECT && data[0] != ACCESS_CHALLENGE))
        return RADIUS_NO_REPLY;
    size = stated_length(data);
    if (size > RADIUS_PACKET_SIZE || !find_message_authenticator(data, size, &at))
        return RADIUS_NO_REPLY;

    /* Both digests cover the reply with the request's authenticator in the place of its own. */
    uint8_t covered[RADIUS_PACKET_SIZE];
    uint8_t expected[AUTHENTICATOR_SIZE];
    memcpy(covered, data, size);
    memcpy(covered + AUTHENTICATOR_AT, request->data + AUTHENTICATOR_AT, AUTHENTICATOR_SIZE);
    md5_of_two(expected, covered, size, request->secret, strlen(request->secret));
    if (!memeql_sec(expected, data + AUTHENTICATOR_AT, AUTHENTICATOR_SIZE))
        return RADIUS_BAD_AUTHENTICATOR;
    if (at != 0) {
        sign(covered, size, at, request->secret);
        if (!memeql_sec(covered + at, data + at, AUTHENTICATOR_SIZE))
            return RADIUS_BAD_AUTHENTICATOR;
    } else if (required) {
        return RADIUS_NO_MESSAGE_AUTHENTICATOR;
    }
    return data[0] == ACCESS_ACCEPT ? RADIUS_ACCEPTED : RADIUS_REJECTED;
}
