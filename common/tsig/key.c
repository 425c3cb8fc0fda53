#include "common/tsig/key.h"

#include <nettle/hmac.h>
#include <stdlib.h>

#include "common/macros.h"

#define LEAST_MAC_SIZE 10U
#define WIRE(literal) ((const uint8_t *)(literal))

static const struct key_algorithm algorithms[] = {
    {"hmac-sha256", WIRE("\13hmac-sha256"), &nettle_sha256},
    {"hmac-sha512", WIRE("\13hmac-sha512"), &nettle_sha512},
    {"hmac-sha384", WIRE("\13hmac-sha384"), &nettle_sha384},
    {"hmac-sha224", WIRE("\13hmac-sha224"), &nettle_sha224},
    {"hmac-sha1", WIRE("\11hmac-sha1"), &nettle_sha1},
    {"hmac-md5", WIRE("\10hmac-md5\7sig-alg\3reg\3int"), &nettle_md5},
};

size_t key_algorithm_least_mac(const struct key_algorithm *algorithm)
{
    return MAX_OF(LEAST_MAC_SIZE, algorithm->hash->digest_size / 2);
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
           bits / 8 <= algorithm->hash->digest_size;
}

const struct key_algorithm *key_algorithm_find(const char *text, uint8_t *mac_size)
{
    uint8_t name[NAME_SIZE];
    if (!name_from_text(name, text))
        return NULL;
    for (size_t i = 0; i < COUNT_OF(algorithms); i++) {
        const struct key_algorithm *algorithm = &algorithms[i];
        const size_t length = strlen(algorithm->text);
        *mac_size = (uint8_t)algorithm->hash->digest_size;
        if (name_equal(name, algorithm->name) ||
            (strncmp(text, algorithm->text, length) == 0 &&
             (text[length] == '\0' || read_truncation(algorithm, text + length, mac_size))))
            return algorithm;
    }
    return NULL;
}

void key_set_secret(struct key *key, const uint8_t *secret, size_t size)
{
    struct key_hmac hmac = {.key = key};
    hmac_set_key(&key->outer, &key->inner, &hmac.state, key->algorithm->hash, size, secret);

    uint8_t tag[sizeof key->tag];
    key_hmac_add(&hmac, key->name, name_size(key->name));
    key_hmac_finish(&hmac, tag, sizeof tag);
    struct reader reader = reader_of(tag, sizeof tag);
    key->tag = reader_u64(&reader);
    explicit_bzero(&hmac, sizeof hmac);
}

void key_hmac_start(struct key_hmac *hmac, const struct key *key)
{
    hmac->key = key;
    hmac->state = key->inner;
}

void key_hmac_add(struct key_hmac *hmac, const uint8_t *data, size_t size)
{
    if (size > 0)
        hmac_update(&hmac->state, hmac->key->algorithm->hash, size, data);
}

void key_hmac_finish(struct key_hmac *hmac, uint8_t *mac, size_t size)
{
    const struct key *key = hmac->key;
    hmac_digest(&key->outer, &key->inner, &hmac->state, key->algorithm->hash, size, mac);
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
