/* gateway.conf, checked and with its defaults filled in. */
#ifndef MANET_GATEWAY_SERVER_SETTINGS_H
#define MANET_GATEWAY_SERVER_SETTINGS_H

#include "common/address.h"
#include "common/config/conf.h"
#include "common/tsig/keyring.h"
#include "gateway/overlay/settings.h"
#include "gateway/zone/update.h"

#define GATEWAY_SETTINGS_PATH MANET_CONFIG_DIR "/gateway.conf"

struct secondary {
    struct endpoint address;
    uint8_t key[NAME_SIZE]; /* the root for none */
};

struct zone_settings {
    uint8_t name[NAME_SIZE];
    char *file;
    struct update_policy policy;
    struct secondary *secondaries;
    size_t secondary_count;
    uint8_t (*transfer_keys)[NAME_SIZE];
    size_t transfer_key_count;
};

struct mesh_settings {
    bool enabled;
    uint8_t domain[NAME_SIZE];
    struct prefix prefixes[32];
    size_t prefix_count;
    struct endpoint server;
    uint8_t host[NAME_SIZE]; /* the first label of this machine's name in the mesh */
};

struct forward_settings {
    uint8_t domain[NAME_SIZE];
    struct endpoint server;
};

struct gateway_settings {
    struct keyring *keyring; /* or NULL */
    struct endpoint listen[32];
    size_t listen_count;
    char *state_directory;
    struct zone_settings *zones;
    size_t zone_count;
    struct mesh_settings mesh;
    struct forward_settings *forwards;
    size_t forward_count;
    struct overlay_settings overlay;
};

/*
 * Reads `path`, its key file, and manet.conf for what `mesh` omits. NULL on failure, with
 * "FILE:LINE: cause" in `error`.
 */
struct gateway_settings *gateway_settings_load(const char *path, char error[CONF_ERROR_SIZE]);
/* The same from text in memory. The error goes to the source. */
struct gateway_settings *gateway_settings_read(const struct source *source);
void gateway_settings_free(struct gateway_settings *settings);

#endif
