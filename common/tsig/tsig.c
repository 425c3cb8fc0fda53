#include "common/tsig/tsig.h"

#include <nettle/memops.h>

#include "common/tsig/key.h"

#define FUDGE_SECONDS 300
#define TIME_SIZE 6
#define ADDITIONAL_COUNT_AT 10
#define FIXED_SIZE 26 /* a record without its two names, MAC and other data */

enum tsig_error {
    ERROR_BADSIG = 16,
    ERROR_BADKEY = 17,
    ERROR_BADTIME = 18,
    ERROR_BADTRUNC = 22,
};

/* The fields of a TSIG record (section 4.2). */
struct signature {
    const uint8_t *name;
    const uint8_t *algorithm;
    uint64_t time_signed;
    uint16_t fudge;
    uint16_t mac_size;
    const uint8_t *mac;
    uint16_t original_id;
    uint16_t error;
    uint16_t other_size;
    const uint8_t *other;
};

struct signature_names {
    uint8_t name[NAME_SIZE];
    uint8_t algorithm[NAME_SIZE];
};

/* What a MAC covers (section 4.3). */
struct coverage {
    const struct tsig_mac *prior; /* or NULL */
    const uint8_t *message;       /* up to its TSIG record */
    size_t size;
    uint16_t additional_count; /* without the TSIG record */
    bool timers_only;
};

static uint16_t header_field(const uint8_t *message, size_t at)
{
    return (uint16_t)(message[at] << 8 | message[at + 1]);
}

static void compute_mac(const struct key *key, const struct coverage *coverage,
                        const struct signature *signature, uint8_t *mac)
{
    uint8_t buffer[KEYRING_MOST_NAME_SIZE + NAME_SIZE + FIXED_SIZE];
    struct key_hmac hmac;
    key_hmac_start(&hmac, key);

    struct writer head = writer_of(buffer, sizeof buffer);
    if (coverage->prior != NULL && coverage->prior->size > 0) {
        writer_u16(&head, coverage->prior->size);
        writer_bytes(&head, coverage->prior->bytes, coverage->prior->size);
    }
    writer_u16(&head, signature->original_id);
    writer_bytes(&head, coverage->message + 2, ADDITIONAL_COUNT_AT - 2);
    writer_u16(&head, coverage->additional_count);
    key_hmac_add(&hmac, buffer, head.at);
    key_hmac_add(&hmac, coverage->message + DNS_HEADER_SIZE, coverage->size - DNS_HEADER_SIZE);

    struct writer tail = writer_of(buffer, sizeof buffer);
    if (!coverage->timers_only) {
        name_write(&tail, key->name);
        writer_u16(&tail, DNS_CLASS_ANY);
        writer_u32(&tail, 0);
        name_write(&tail, key->algorithm->name);
    }
    writer_number(&tail, signature->time_signed, TIME_SIZE);
    writer_u16(&tail, signature->fudge);
    if (!coverage->timers_only) {
        writer_u16(&tail, signature->error);
        writer_u16(&tail, signature->other_size);
    }
    key_hmac_add(&hmac, buffer, tail.at);
    key_hmac_add(&hmac, signature->other, signature->other_size);
    key_hmac_finish(&hmac, mac, signature->mac_size);
}

/* Returns the message's new size, or 0. */
static size_t append_signature(uint8_t *message, size_t size, size_t capacity,
                               const struct signature *signature)
{
    struct writer writer = {.data = message, .size = capacity, .at = size};
    name_write(&writer, signature->name);
    writer_u16(&writer, DNS_TYPE_TSIG);
    writer_u16(&writer, DNS_CLASS_ANY);
    writer_u32(&writer, 0);
    writer_u16(&writer, 0);
    const size_t rdata_at = writer.at;
    name_write(&writer, signature->algorithm);
    writer_number(&writer, signature->time_signed, TIME_SIZE);
    writer_u16(&writer, signature->fudge);
    writer_u16(&writer, signature->mac_size);
    writer_bytes(&writer, signature->mac, signature->mac_size);
    writer_u16(&writer, signature->original_id);
    writer_u16(&writer, signature->error);
    writer_u16(&writer, signature->other_size);
    writer_bytes(&writer, signature->other, signature->other_size);
    writer_patch_u16(&writer, rdata_at - 2, (uint16_t)(writer.at - rdata_at));
    writer_patch_u16(&writer, ADDITIONAL_COUNT_AT,
                     (uint16_t)(header_field(message, ADDITIONAL_COUNT_AT) + 1));
    return writer.failed ? 0 : writer.at;
}

static bool can_append(const uint8_t *message, size_t size, size_t capacity)
{
    return size >= DNS_HEADER_SIZE && size <= capacity &&
           header_field(message, ADDITIONAL_COUNT_AT) < UINT16_MAX;
}

/* Completes `coverage` from the message, and `signature` from the key. */
static size_t sign(uint8_t *message, size_t size, size_t capacity, const struct key *key,
                   struct coverage coverage, struct signature signature, struct tsig_mac *mac)
{
    if (!can_append(message, size, capacity))
        return 0;
    struct tsig_mac made = {.size = key->mac_size};
    coverage.message = message;
    coverage.size = size;
    coverage.additional_count = header_field(message, ADDITIONAL_COUNT_AT);
    signature.name = key->name;
    signature.algorithm = key->algorithm->name;
    signature.fudge = FUDGE_SECONDS;
    signature.mac_size = made.size;
    signature.mac = made.bytes;
    signature.original_id = header_field(message, 0);
    compute_mac(key, &coverage, &signature, made.bytes);
    size = append_signature(message, size, capacity, &signature);
    if (size > 0 && mac != NULL)
        *mac = made;
    return size;
}

static uint64_t wire_time(int64_t now)
{
    return now > 0 ? (uint64_t)now : 0;
}

size_t tsig_size(const struct key *key)
{
    return name_size(key->name) + name_size(key->algorithm->name) + FIXED_SIZE + key->mac_size;
}

size_t tsig_sign(uint8_t *message, size_t size, size_t capacity, const struct key *key,
                 const struct tsig_mac *request, int64_t now, struct tsig_mac *mac)
{
    return sign(message, size, capacity, key, (struct coverage){.prior = request},
                (struct signature){.time_signed = wire_time(now)}, mac);
}

size_t tsig_sign_next(uint8_t *message, size_t size, size_t capacity, const struct key *key,
                      int64_t now, struct tsig_mac *mac)
{
    return sign(message, size, capacity, key, (struct coverage){.prior = mac, .timers_only = true},
                (struct signature){.time_signed = wire_time(now)}, mac);
}

static bool read_signature(struct signature *signature, struct signature_names *names,
                           const uint8_t *data, size_t size, size_t tsig_at)
{
    if (tsig_at < DNS_HEADER_SIZE || tsig_at > size || header_field(data, ADDITIONAL_COUNT_AT) == 0)
        return false;
    struct reader reader = {.data = data, .size = size, .at = tsig_at};
    name_read(&reader, names->name);
    const uint16_t type = reader_u16(&reader);
    const uint16_t class = reader_u16(&reader);
    const uint32_t ttl = reader_u32(&reader);
    const uint16_t rdata_size = reader_u16(&reader);
    if (type != DNS_TYPE_TSIG || class != DNS_CLASS_ANY || ttl != 0 ||
        rdata_size != reader_left(&reader))
        return false;
    name_read(&reader, names->algorithm);
    signature->name = names->name;
    signature->algorithm = names->algorithm;
    signature->time_signed = reader_number(&reader, TIME_SIZE);
    signature->fudge = reader_u16(&reader);
    signature->mac_size = reader_u16(&reader);
    signature->mac = reader_take(&reader, signature->mac_size);
    signature->original_id = reader_u16(&reader);
    signature->error = reader_u16(&reader);
    signature->other_size = reader_u16(&reader);
    signature->other = reader_take(&reader, signature->other_size);
    return !reader.failed && reader.at == size;
}

/* Sets the check's key and MAC if some key of that name made the signature. */
static enum tsig_status check_mac(const struct keyring *keyring, const struct coverage *coverage,
                                  const struct signature *signature, struct tsig_check *check)
{
    enum tsig_status status = TSIG_BAD_KEY;
    for (const struct key *key = keyring != NULL ? keyring_find(keyring, signature->name) : NULL;
         key != NULL; key = key_next_namesake(key)) {
        if (!name_equal(key->algorithm->name, signature->algorithm))
            continue;
        if (signature->mac_size > key->algorithm->hmac->digest_size ||
            signature->mac_size < key_algorithm_least_mac(key->algorithm))
            return signature->mac_size == 0 ? TSIG_BAD_SIGNATURE : TSIG_MALFORMED;
        uint8_t expected[TSIG_MAC_SIZE];
        compute_mac(key, coverage, signature, expected);
        if (memeql_sec(expected, signature->mac, signature->mac_size)) {
            check->key = key;
            check->mac.size = (uint8_t)signature->mac_size;
            memcpy(check->mac.bytes, expected, signature->mac_size);
            return TSIG_OK;
        }
        status = TSIG_BAD_SIGNATURE;
    }
    return status;
}

static enum tsig_status verify(const uint8_t *data, size_t size, size_t tsig_at,
                               const struct keyring *keyring, const struct tsig_mac *request,
                               int64_t now, struct tsig_check *check)
{
    struct signature signature;
    struct signature_names names;
    if (tsig_at == 0)
        return TSIG_UNSIGNED;
    if (!read_signature(&signature, &names, data, size, tsig_at))
        return TSIG_MALFORMED;
    check->time_signed = (int64_t)signature.time_signed;
    check->error = signature.error;
    if (signature.error == ERROR_BADKEY)
        return TSIG_BAD_KEY;

    const struct coverage coverage = {
        .prior = request,
        .message = data,
        .size = tsig_at,
        .additional_count = (uint16_t)(header_field(data, ADDITIONAL_COUNT_AT) - 1),
    };
    const enum tsig_status status = check_mac(keyring, &coverage, &signature, check);
    if (status != TSIG_OK)
        return status;
    const bool timely = now == TSIG_ANY_TIME || (now >= check->time_signed - signature.fudge &&
                                                 now <= check->time_signed + signature.fudge);
    if (!timely || signature.error == ERROR_BADTIME)
        return TSIG_BAD_TIME;
    if (signature.mac_size < check->key->mac_size || signature.error == ERROR_BADTRUNC)
        return TSIG_BAD_TRUNCATION;
    return signature.error == 0 ? TSIG_OK : TSIG_MALFORMED;
}

enum tsig_status tsig_verify_at(const uint8_t *data, size_t size, size_t tsig_at,
                                const struct keyring *keyring, const struct tsig_mac *request,
                                int64_t now, struct tsig_check *check)
{
    /* `request` may lie within `check`. */
    struct tsig_check found = {0};
    found.status = verify(data, size, tsig_at, keyring, request, now, &found);
    *check = found;
    return check->status;
}

enum tsig_status tsig_verify(const struct message *message, const struct keyring *keyring,
                             const struct tsig_mac *request, int64_t now, struct tsig_check *check)
{
    return tsig_verify_at(message->data, message->size, message->tsig_at, keyring, request, now,
                          check);
}

/* The request's key and MAC were right, so the refusal is signed, at the time that it gave. */
static size_t refuse_signed(uint8_t *message, size_t size, size_t capacity,
                            const struct tsig_check *check, int64_t now)
{
    uint8_t our_time[TIME_SIZE];
    struct writer writer = writer_of(our_time, sizeof our_time);
    writer_number(&writer, wire_time(now), TIME_SIZE);
    const bool late = check->status == TSIG_BAD_TIME;
    const struct signature signature = {.time_signed = wire_time(check->time_signed),
                                        .error = late ? ERROR_BADTIME : ERROR_BADTRUNC,
                                        .other_size = late ? TIME_SIZE : 0,
                                        .other = our_time};
    return sign(message, size, capacity, check->key, (struct coverage){.prior = &check->mac},
                signature, NULL);
}

static size_t refuse_unsigned(uint8_t *message, size_t size, size_t capacity,
                              const struct message *request, enum tsig_status status)
{
    struct signature signature;
    struct signature_names names;
    if (!can_append(message, size, capacity) ||
        !read_signature(&signature, &names, request->data, request->size, request->tsig_at))
        return 0;
    signature.mac_size = 0;
    signature.other_size = 0;
    signature.original_id = header_field(message, 0);
    signature.error = status == TSIG_BAD_KEY ? ERROR_BADKEY : ERROR_BADSIG;
    return append_signature(message, size, capacity, &signature);
}

size_t tsig_refuse(uint8_t *message, size_t size, size_t capacity, const struct message *request,
                   const struct tsig_check *check, int64_t now)
{
    size_t grown = 0;
    if (check->status == TSIG_BAD_KEY || check->status == TSIG_BAD_SIGNATURE)
        grown = refuse_unsigned(message, size, capacity, request, check->status);
    else if (check->status == TSIG_BAD_TIME || check->status == TSIG_BAD_TRUNCATION)
        grown = refuse_signed(message, size, capacity, check, now);
    return grown > 0 ? grown : size;
}

const char *tsig_status_text(enum tsig_status status)
{
    static const char *const texts[] = {
        [TSIG_OK] = "verified",
        [TSIG_UNSIGNED] = "not signed",
        [TSIG_MALFORMED] = "malformed signature",
        [TSIG_BAD_KEY] = "unknown key",
        [TSIG_BAD_SIGNATURE] = "wrong secret or altered message",
        [TSIG_BAD_TIME] = "clocks too far apart",
        [TSIG_BAD_TRUNCATION] = "signature too short",
    };
    return texts[status];
}
