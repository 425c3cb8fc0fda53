/* The keys of one key file, in BIND's format. */
#ifndef MANET_COMMON_TSIG_KEYRING_H
#define MANET_COMMON_TSIG_KEYRING_H

#include "common/dns/name.h"

#define KEYRING_ERROR_SIZE 512
/* A longer name would leave a signed mesh datagram too little room. */
#define KEYRING_MOST_NAME_SIZE 128
#define KEYRING_MOST_KEYS 16384
#define KEYRING_MOST_NAMESAKES 4 /* each costs a forged message one more HMAC */

struct keyring;
struct key;

/* NULL on failure, with "FILE:LINE: cause" in `error`. A keyring holds at least one key. */
struct keyring *keyring_load(const char *path, char error[KEYRING_ERROR_SIZE]);
struct keyring *keyring_parse(const char *text, size_t size, const char *file_name,
                              char error[KEYRING_ERROR_SIZE]);
/* What the operator should know, such as that a key uses MD5; NULL if all is well. */
const char *keyring_warning(const struct keyring *keyring);
/* Wipes the secrets. Takes NULL. */
void keyring_free(struct keyring *keyring);
size_t keyring_count(const struct keyring *keyring);
/* Key 0 signs. */
const struct key *keyring_key(const struct keyring *keyring, size_t index);
/* The key with this key_tag(), or NULL. */
const struct key *keyring_find_tag(const struct keyring *keyring, uint64_t tag);
/* The first key of this name, or NULL. Keys may share a name: a verification tries each. */
const struct key *keyring_find(const struct keyring *keyring, const uint8_t *name);

/* In lower case. */
const uint8_t *key_name(const struct key *key);
/* As a key file spells it, such as "hmac-sha256". */
const char *key_algorithm(const struct key *key);
/* The same for the same name, algorithm and secret: finds a key again after a reload. */
uint64_t key_tag(const struct key *key);

#endif
