#include "gateway/overlay/protocol/base/config.h"

struct overlay_config overlay_config_default(void)
{
    return (struct overlay_config){.gateways = 2,
                                   .cache_size = 2048,
                                   .route_ttl_s = 3600,
                                   .heartbeat_ms = 30000,
                                   .timeout_ms = 200,
                                   .forget_s = 7 * 24 * 3600,
                                   .wait_s = 600};
}

bool overlay_config_approves(const struct overlay_config *config, const uint8_t *key_name,
                             const struct overlay_domain *domain)
{
    for (size_t i = 0; i < config->approval_count; i++) {
        const struct overlay_approval *approval = &config->approvals[i];
        if (domain_within(domain, &approval->domain) &&
            (key_name == NULL || name_equal(key_name, approval->key_name)))
            return true;
    }
    return false;
}

bool overlay_config_approves_server(const struct overlay_config *config, const uint8_t *key_name,
                                    const struct overlay_server *server)
{
    for (size_t i = 0; i < server->position_count; i++) {
        if (!overlay_config_approves(config, key_name, &server->positions[i].domain))
            return false;
    }
    return true;
}

bool overlay_config_covers(const struct overlay_config *config, const uint8_t *name)
{
    struct overlay_domain domain;
    domain_from_name(&domain, name);
    const bool open = name_within(name, NAME_MANET) || name_within(name, (const uint8_t *)"\4arpa");
    for (size_t i = 0; i < config->approval_count; i++) {
        const struct overlay_domain *approved = &config->approvals[i].domain;
        if (domain_shared(&domain, approved) >= (open ? 1 : approved->labels))
            return true;
    }
    return false;
}
