/* The keys of one key file, in BIND's format. */
#ifndef MANET_COMMON_TSIG_KEYRING_H
#define MANET_COMMON_TSIG_KEYRING_H

#include "common/dns/name.h"

#define KEYRING_ERROR_SIZE 512
/* A longer name would leave a signed mesh datagram too little room. */
#define KEYRING_MOST_NAME_SIZE 128

struct keyring;
struct key;

/* NULL on failure, with "FILE:LINE: cause" in `error`. A keyring holds at least one key. */
struct keyring *keyring_load(const char *path, char error[KEYRING_ERROR_SIZE]);
struct keyring *keyring_parse(const char *text, size_t size, const char *file_name,
                              char error[KEYRING_ERROR_SIZE]);
/* Wipes the secrets. Takes NULL. */
void keyring_free(struct keyring *keyring);
size_t keyring_count(const struct keyring *keyring);
/* Key 0 signs. */
const struct key *keyring_key(const struct keyring *keyring, size_t index);
/* The key with this key_tag(), or NULL. */
const struct key *keyring_find_tag(const struct keyring *keyring, uint64_t tag);

const uint8_t *key_name(const struct key *key);
/* The same for the same name, algorithm and secret: finds a key again after a reload. */
uint64_t key_tag(const struct key *key);

#endif
