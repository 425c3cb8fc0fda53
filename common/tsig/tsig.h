/* TSIG (RFC 8945). Times are seconds since 1970, passed in by the caller. */
#ifndef MANET_COMMON_TSIG_TSIG_H
#define MANET_COMMON_TSIG_TSIG_H

#include "common/dns/message.h"
#include "common/tsig/keyring.h"

#define TSIG_MAC_SIZE 64
/* As `now`: skips the check of the time, where something else shows that a message is fresh. */
#define TSIG_ANY_TIME (-1)

struct tsig_mac {
    uint8_t size;
    uint8_t bytes[TSIG_MAC_SIZE];
};

enum tsig_status {
    TSIG_OK,
    TSIG_UNSIGNED,
    TSIG_MALFORMED,
    TSIG_BAD_KEY,
    TSIG_BAD_SIGNATURE,
    TSIG_BAD_TIME,
    TSIG_BAD_TRUNCATION,
};

/* What a verification found. */
struct tsig_check {
    enum tsig_status status;
    const struct key *key; /* NULL unless the MAC was right */
    struct tsig_mac mac;
    int64_t time_signed;
};

/* How many bytes tsig_sign() adds. */
size_t tsig_size(const struct key *key);
/*
 * Appends a TSIG record to the `size` bytes of a finished message. `request` is the MAC of the
 * request that this responds to, or NULL; `mac`, unless NULL, takes the new one. Returns the new
 * size, or 0 if that would pass `capacity`.
 */
size_t tsig_sign(uint8_t *message, size_t size, size_t capacity, const struct key *key,
                 const struct tsig_mac *request, int64_t now, struct tsig_mac *mac);
/* Checks key, MAC, time and truncation, in that order. Returns `check->status`. */
enum tsig_status tsig_verify(const struct message *message, const struct keyring *keyring,
                             const struct tsig_mac *request, int64_t now, struct tsig_check *check);

#endif
