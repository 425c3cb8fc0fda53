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
    /* The error that the other side reports (16 to 22), or 0. With one, the status is never OK. */
    uint16_t error;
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
/* The same for bytes that are DNS only in their header and in a last record at `tsig_at`. */
enum tsig_status tsig_verify_at(const uint8_t *data, size_t size, size_t tsig_at,
                                const struct keyring *keyring, const struct tsig_mac *request,
                                int64_t now, struct tsig_check *check);

/*
 * Signs a later message of a response that has several, such as AXFR (section 5.3.1). `mac` comes
 * in as that of the message before, and goes out as this one's.
 */
size_t tsig_sign_next(uint8_t *message, size_t size, size_t capacity, const struct key *key,
                      int64_t now, struct tsig_mac *mac);
/*
 * Appends to a finished NOTAUTH response the TSIG record that says why `request` failed `check`
 * (section 5.3.2). Returns the new size: `size` itself if the request was unsigned or malformed, or
 * if the record does not fit.
 */
size_t tsig_refuse(uint8_t *message, size_t size, size_t capacity, const struct message *request,
                   const struct tsig_check *check, int64_t now);
/* A few words for a log, such as "unknown key". */
const char *tsig_status_text(enum tsig_status status);

#endif
