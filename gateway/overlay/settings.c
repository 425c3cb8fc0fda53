#include "gateway/overlay/settings.h"

#include "gateway/overlay/protocol/wire/entity.h"
#include "gateway/support/keys.h"

#define MOST_APPROVED_DOMAINS 1024 /* of one key */
#define YEAR_S (365 * 24 * 3600)

static bool read_server(const struct conf_value *value, void *member)
{
    return conf_endpoint(value, member) &&
           (entity_endpoint_valid(member) ||
            conf_fail(value, "`%s` is not an address at which other sites can reach a gateway",
                      value->text));
}

static bool read_approved_domain(const struct conf_value *value, void *member)
{
    struct approved_domain *domain = member;
    struct address address;
    if (value->text != NULL &&
        (strchr(value->text, '/') != NULL || address_from_text(&address, value->text)))
        return conf_prefix(value, &domain->prefix);
    return conf_name(value, domain->name) &&
           (domain->name[0] != 0 ||
            conf_fail(value, "the root cannot be approved; name a domain, such as `manet`"));
}

static const struct conf_field approved_fields[] = {
    {"key", keys_read_name, CONF_MEMBER(struct approved_key, key), .required = true},
    {"domains", read_approved_domain,
     CONF_LIST(struct approved_key, domains, domain_count, MOST_APPROVED_DOMAINS),
     .required = true},
    {0},
};

const struct conf_field overlay_settings_fields[] = {
    {"address", read_server, CONF_MEMBER(struct overlay_settings, config.endpoint),
     .default_port = OVERLAY_PORT, .required = true},
    {"key", keys_read_name, CONF_MEMBER(struct overlay_settings, key), .required = true},
    {"bootstrap", read_server, CONF_ARRAY(struct overlay_settings, bootstraps, bootstrap_count),
     .default_port = OVERLAY_PORT},
    {"approved", conf_group,
     CONF_LIST(struct overlay_settings, approved, approved_count, KEYRING_MOST_KEYS),
     .fields = approved_fields, .required = true},
    {"gateways", conf_number, CONF_MEMBER(struct overlay_settings, config.gateways), .least = 1,
     .most = 8},
    {"cache-size", conf_number, CONF_MEMBER(struct overlay_settings, config.cache_size),
     .most = 16384},
    {"route-ttl", conf_number, CONF_MEMBER(struct overlay_settings, config.route_ttl_s), .least = 1,
     .most = YEAR_S},
    {"heartbeat-ms", conf_number, CONF_MEMBER(struct overlay_settings, config.heartbeat_ms),
     .least = 500, .most = 3600 * 1000},
    {"timeout-ms", conf_number, CONF_MEMBER(struct overlay_settings, config.timeout_ms),
     .least = 10, .most = 1000},
    {"forget-after", conf_number, CONF_MEMBER(struct overlay_settings, config.forget_s), .least = 1,
     .most = YEAR_S},
    {0},
};

static bool check_group(const struct conf_value *group, const struct overlay_settings *settings)
{
    struct conf_value place = *group;
    char text[NAME_TEXT_SIZE];
    for (size_t i = 0; i < settings->bootstrap_count; i++) {
        if (settings->bootstraps[i].address.size == settings->config.endpoint.address.size)
            continue;
        conf_find(group, "bootstrap", &place);
        return conf_fail(&place, "%s is not of the same family as `address`",
                         address_to_text(&settings->bootstraps[i].address, text));
    }
    for (size_t i = 0; i < settings->approved_count; i++) {
        if (name_equal(settings->approved[i].key, settings->key))
            return true;
    }
    conf_find(group, "key", &place);
    return conf_fail(&place, "`approved` does not list our own key, `%s`",
                     name_to_text(settings->key, text));
}

bool overlay_settings_read(const struct conf_value *value, void *member)
{
    struct overlay_settings *settings = member;
    settings->present = true;
    settings->config = overlay_config_default();
    return conf_group(value, settings) && check_group(value, settings);
}
