/* The settings of lease.conf, checked and with their defaults filled in. */
#ifndef MANET_GATEWAY_LEASE_SETTINGS_H
#define MANET_GATEWAY_LEASE_SETTINGS_H

#include "common/address.h"
#include "common/config/conf.h"
#include "common/tsig/keyring.h"

#define LEASE_SETTINGS_PATH MANET_CONFIG_DIR "/lease.conf"

/* A server that takes updates. */
struct registrar {
    struct endpoint server; /* its address has size 0 if there is none */
    uint8_t key[NAME_SIZE];
};

struct home {
    uint8_t domain[NAME_SIZE];
    struct registrar registrar;
    char *radius; /* a radcli config file, or NULL */
    bool require_message_authenticator;
    uint32_t hold_name; /* seconds for which a name stays reserved after its lease */
};

struct lease_settings {
    struct keyring *keyring;
    char *state_directory;
    uint8_t default_domain[NAME_SIZE]; /* the root for none */
    struct home *homes;
    size_t home_count;
    struct registrar reverse;
};

/* On failure `error` holds "FILE:LINE: cause". Call lease_settings_free() either way. */
bool lease_settings_load(struct lease_settings *settings, const char *path,
                         char error[CONF_ERROR_SIZE]);
void lease_settings_free(struct lease_settings *settings);
/* The innermost home that the name lies under, or NULL. */
const struct home *lease_settings_home(const struct lease_settings *settings, const uint8_t *name);

#endif
