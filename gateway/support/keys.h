/* The settings `key-file` and `key`, which gateway.conf and lease.conf share. */
#ifndef MANET_GATEWAY_SUPPORT_KEYS_H
#define MANET_GATEWAY_SUPPORT_KEYS_H

#include "common/config/conf.h"
#include "common/tsig/keyring.h"

/* Loads the file into a `struct keyring *`, which must be the first member of the root struct. */
bool keys_read_file(const struct conf_value *value, void *member);
void keys_release_file(void *member);
/* Reads into uint8_t[NAME_SIZE] the name of a key that the file holds. */
bool keys_read_name(const struct conf_value *value, void *member);
/* Logs a weakness of the keys, such as the use of MD5. Takes NULL. */
void keys_warn(const struct keyring *keyring);

#endif
