/* The configuration of one server of the overlay, and which keys it approves for which domains. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_CONFIG_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_CONFIG_H

#include "common/tsig/keyring.h"
#include "gateway/overlay/protocol/base/server.h"

#define OVERLAY_PORT 5356

/* The holder of this key may own the domain, and any domain below it. */
struct overlay_approval {
    uint8_t key_name[NAME_SIZE];
    struct overlay_domain domain;
};

/* What it points to must last until the next overlay_configure(), or until overlay_free(). */
struct overlay_config {
    struct endpoint endpoint;
    /* There is at least one. They are distinct, none is the root, and they fit limits.h. */
    const struct overlay_domain *domains;
    size_t domain_count;
    const struct endpoint *bootstraps;
    size_t bootstrap_count;
    const struct keyring *keyring;
    const struct key *key; /* the one that we sign with */
    const struct overlay_approval *approvals;
    size_t approval_count;
    uint32_t gateways;   /* the draft's n: how many members of a group are in the one above */
    uint32_t cache_size; /* in servers */
    uint32_t route_ttl_s;
    uint32_t heartbeat_ms;
    uint32_t timeout_ms; /* for a receipt or a confirmation */
    uint32_t forget_s;   /* how long a domain whose servers are all unreachable still exists */
    uint32_t wait_s;     /* how long a SETAAL lookup waits for its ALNOTIF */
};

/* The defaults, with no endpoint, domain or key. */
struct overlay_config overlay_config_default(void);
/* Whether the key of this name may own `domain`. A NULL name asks whether any key may. */
bool overlay_config_approves(const struct overlay_config *config, const uint8_t *key_name,
                             const struct overlay_domain *domain);
/* The same, for all of a server's domains. */
bool overlay_config_approves_server(const struct overlay_config *config, const uint8_t *key_name,
                                    const struct overlay_server *server);
/* Whether `name` is within an approved domain, or shares `manet` or `arpa` with one. */
bool overlay_config_covers(const struct overlay_config *config, const uint8_t *name);

#endif
