/* The group `overlay` of gateway.conf. */
#ifndef MANET_GATEWAY_OVERLAY_SETTINGS_H
#define MANET_GATEWAY_OVERLAY_SETTINGS_H

#include "common/config/conf.h"
#include "gateway/overlay/protocol/base/config.h"

/* A domain, or a prefix for its reverse domains. */
struct approved_domain {
    uint8_t name[NAME_SIZE];
    struct prefix prefix; /* its address has size 0 for a name */
};

struct approved_key {
    uint8_t key[NAME_SIZE];
    struct approved_domain *domains;
    size_t domain_count;
};

struct overlay_settings {
    bool present;
    struct overlay_config config; /* the address and the numbers; the plan adds the rest */
    uint8_t key[NAME_SIZE];
    struct endpoint bootstraps[16];
    size_t bootstrap_count;
    struct approved_key *approved;
    size_t approved_count;
};

extern const struct conf_field overlay_settings_fields[];
/* The group's reader, to be used with those fields. `key-file` must be read before it. */
bool overlay_settings_read(const struct conf_value *value, void *member);

#endif
