/* The inside of keys and keyrings: for this folder, and for making keys. */
#ifndef MANET_COMMON_TSIG_KEY_H
#define MANET_COMMON_TSIG_KEY_H

#include <nettle/hmac.h>
#include <nettle/nettle-meta.h>

#include "common/tsig/keyring.h"

#define KEY_ALGORITHMS "hmac-sha256, hmac-sha512, hmac-sha384, hmac-sha224, hmac-sha1 or hmac-md5"

union key_state {
    struct hmac_md5_ctx md5;
    struct hmac_sha1_ctx sha1;
    struct hmac_sha224_ctx sha224;
    struct hmac_sha256_ctx sha256;
    struct hmac_sha384_ctx sha384;
    struct hmac_sha512_ctx sha512;
};

struct key_algorithm {
    const char *text;
    const uint8_t *name; /* on the wire */
    const struct nettle_mac *hmac;
    /* The set_key in `hmac` takes secrets of one size only. */
    void (*set_secret)(union key_state *state, const uint8_t *secret, size_t size);
};

/* Holds the two padded blocks of the HMAC already hashed, and not the secret. */
struct key {
    uint8_t name[KEYRING_MOST_NAME_SIZE];
    const struct key_algorithm *algorithm;
    uint8_t mac_size; /* less than the hash's for a truncated algorithm, such as hmac-sha256-128 */
    uint64_t tag;
    union key_state initial;
    struct key *next_in_bucket;
};

/* An HMAC under way. */
struct key_hmac {
    const struct key *key;
    union key_state state;
};

/* By a key file's spelling, in lower case; NULL if unknown. Sets the size of its MACs. */
const struct key_algorithm *key_algorithm_find(const char *text, uint8_t *mac_size);
/* The shortest MAC that RFC 8945 allows (section 5.2.2.1). */
size_t key_algorithm_least_mac(const struct key_algorithm *algorithm);
/* Completes a key whose name, algorithm and MAC size are set. */
void key_set_secret(struct key *key, const uint8_t *secret, size_t size);

void key_hmac_start(struct key_hmac *hmac, const struct key *key);
void key_hmac_add(struct key_hmac *hmac, const uint8_t *data, size_t size);
void key_hmac_finish(struct key_hmac *hmac, uint8_t *mac, size_t size);

/* The next key of the same name in its keyring, or NULL. */
const struct key *key_next_namesake(const struct key *key);

#endif
