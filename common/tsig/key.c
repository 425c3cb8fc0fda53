#include "common/tsig/key.h"

#include <stdlib.h>

#include "common/digest.h"
#include "common/macros.h"

#define LEAST_MAC_SIZE 10U
#define WIRE(literal) ((const uint8_t *)(literal))

#define DEFINE_SET_SECRET(hash)                                                                    \
    static void set_##hash##_secret(union key_state *state, const uint8_t *secret, size_t size)    \
    {                                                                                              \
        hmac_##hash##_set_key(&state->hash, size, secret);                                         \
    }

DEFINE_SET_SECRET(md5)
DEFINE_SET_SECRET(sha1)
DEFINE_SET_SECRET(sha224)
DEFINE_SET_SECRET(sha256)
DEFINE_SET_SECRET(sha384)
DEFINE_SET_SECRET(sha512)

static const struct key_algorithm algorithms[] = {
    {"hmac-sha256", WIRE("\13hmac-sha256"), &nettle_hmac_sha256, set_sha256_secret},
    {"hmac-sha512", WIRE("\13hmac-sha512"), &nettle_hmac_sha512, set_sha512_secret},
    {"hmac-sha384", WIRE("\13hmac-sha384"), &nettle_hmac_sha384, set_sha384_secret},
    {"hmac-sha224", WIRE("\13hmac-sha224"), &nettle_hmac_sha224, set_sha224_secret},
    {"hmac-sha1", WIRE("\11hmac-sha1"), &nettle_hmac_sha1, set_sha1_secret},
    {"hmac-md5", WIRE("\10hmac-md5\7sig-alg\3reg\3int"), &nettle_hmac_md5, set_md5_secret},
};

size_t key_algorithm_least_mac(const struct key_algorithm *algorithm)
{
    return MAX_OF(LEAST_MAC_SIZE, algorithm->hmac->digest_size / 2);
}

/* "-128" after an algorithm truncates its MACs to so many bits, as in BIND. */
static bool read_truncation(const struct key_algorithm *algorithm, const char *text, uint8_t *size)
{
    if (text[0] != '-' || text[1] < '1' || text[1] > '9')
        return false;
    char *end = NULL;
    const unsigned long bits = strtoul(text + 1, &end, 10);
    *size = (uint8_t)(bits / 8);
    return *end == '\0' && bits % 8 == 0 && bits / 8 >= key_algorithm_least_mac(algorithm) &&
           bits / 8 <= algorithm->hmac->digest_size;
}

const struct key_algorithm *key_algorithm_find(const char *text, uint8_t *mac_size)
{
    uint8_t name[NAME_SIZE];
    if (!name_from_text(name, text))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        const struct key_algorithm *algorithm = &algorithms[i];
        const size_t length = strlen(algorithm->text);
        *mac_size = (uint8_t)algorithm->hmac->digest_size;
        if (name_equal(name, algorithm->name) ||
            (strncmp(text, algorithm->text, length) == 0 &&
             (text[length] == '\0' || read_truncation(algorithm, text + length, mac_size))))
            return algorithm;
    }
    return NULL;
}

void key_set_secret(struct key *key, const uint8_t *secret, size_t size)
{
    key->algorithm->set_secret(&key->initial, secret, size);

    struct key_hmac hmac;
    uint8_t tag[sizeof key->tag];
    key_hmac_start(&hmac, key);
    key_hmac_add(&hmac, key->name, name_size(key->name));
    key_hmac_finish(&hmac, tag, sizeof tag);
    struct reader reader = reader_of(tag, sizeof tag);
    key->tag = reader_u64(&reader);
    explicit_bzero(&hmac, sizeof hmac);
}

void key_hmac_start(struct key_hmac *hmac, const struct key *key)
{
    hmac->key = key;
    memcpy(&hmac->state, &key->initial, key->algorithm->hmac->context_size);
}

void key_hmac_add(struct key_hmac *hmac, const uint8_t *data, size_t size)
{
    if (size > 0)
        hmac->key->algorithm->hmac->update(&hmac->state, size, data);
}

void key_hmac_finish(struct key_hmac *hmac, uint8_t *mac, size_t size)
{
    const struct nettle_mac *algorithm = hmac->key->algorithm->hmac;
    uint8_t digest[SHA512_DIGEST_SIZE];
    DIGEST_FINISH(algorithm->digest, &hmac->state, algorithm->digest_size, digest);
    memcpy(mac, digest, size);
}

const uint8_t *key_name(const struct key *key)
{
    return key->name;
}

const char *key_algorithm(const struct key *key)
{
    return key->algorithm->text;
}

uint64_t key_tag(const struct key *key)
{
    return key->tag;
}
