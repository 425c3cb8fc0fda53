#include "gateway/server/settings.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/config/settings.h"
#include "common/macros.h"
#include "gateway/support/keys.h"

#define STATE_DIRECTORY MANET_STATE_DIR "-gateway"
#define DNS_PORT 53
#define MANETD_PORT 5354
#define YEAR (365 * 24 * 3600)

enum {
    MOST_ZONES = 4096,
    MOST_GRANTS = KEYRING_MOST_KEYS,
    MOST_NAMES = 1024,
    MOST_TYPES = 64,
    MOST_SECONDARIES = 32,
    MOST_FORWARDS = 256,
};

static const struct zone_settings *current_zone(const struct conf_value *value)
{
    const struct gateway_settings *settings = value->root;
    return &settings->zones[settings->zone_count - 1];
}

static bool read_granted_name(const struct conf_value *value, void *member)
{
    char word[NAME_TEXT_SIZE], zone[NAME_TEXT_SIZE];
    const uint8_t *apex = current_zone(value)->name;
    if (!conf_word(value, "a name", word, sizeof word))
        return false;
    if (!name_from_text(member, word) || strchr(word + 1, '*') != NULL ||
        (word[0] == '*' && word[1] != '.'))
        return conf_fail(value, "`%s` is neither a name nor of the form *.NAME", word);
    return name_within(member, apex) ||
           conf_fail(value, "`%s` lies outside the zone %s; give the whole name", word,
                     name_to_text(apex, zone));
}

static bool read_type(const struct conf_value *value, void *member)
{
    char word[DNS_TYPE_TEXT_SIZE];
    return conf_word(value, "a record type", word, sizeof word) &&
           (dns_type_from_text(member, word) ||
            conf_fail(value, "unknown type `%s`; give its number, as in TYPE44", word));
}

static const struct conf_field grant_fields[] = {
    {"key", keys_read_name, CONF_MEMBER(struct grant, key), .required = true},
    {"names", read_granted_name, CONF_LIST(struct grant, names, name_count, MOST_NAMES),
     .required = true},
    {"types", read_type, CONF_LIST(struct grant, types, type_count, MOST_TYPES)},
    {0},
};

static const struct conf_field secondary_fields[] = {
    {"address", conf_endpoint, CONF_MEMBER(struct secondary, address), .default_port = DNS_PORT,
     .required = true},
    {"key", keys_read_name, CONF_MEMBER(struct secondary, key)},
    {0},
};

static const struct conf_field zone_fields[] = {
    {"name", conf_name, CONF_MEMBER(struct zone_settings, name), .required = true},
    {"file", conf_path, CONF_MEMBER(struct zone_settings, file), .required = true},
    {"update", conf_group,
     CONF_LIST(struct zone_settings, policy.grants, policy.grant_count, MOST_GRANTS),
     .fields = grant_fields},
    {"default-lease", conf_number, CONF_MEMBER(struct zone_settings, policy.default_lease),
     .most = INT32_MAX},
    {"max-lease", conf_number, CONF_MEMBER(struct zone_settings, policy.max_lease), .least = 1,
     .most = INT32_MAX},
    {"secondaries", conf_group,
     CONF_LIST(struct zone_settings, secondaries, secondary_count, MOST_SECONDARIES),
     .fields = secondary_fields},
    {"transfer-keys", keys_read_name,
     CONF_LIST(struct zone_settings, transfer_keys, transfer_key_count, MOST_SECONDARIES)},
    {0},
};

static const struct zone_settings zone_defaults = {.policy.max_lease = YEAR};

static const struct conf_field mesh_fields[] = {
    {"enabled", conf_bool, CONF_MEMBER(struct mesh_settings, enabled)},
    {"domain", conf_name, CONF_MEMBER(struct mesh_settings, domain)},
    {"prefixes", conf_prefix, CONF_ARRAY(struct mesh_settings, prefixes, prefix_count)},
    {"server", conf_endpoint, CONF_MEMBER(struct mesh_settings, server),
     .default_port = MANETD_PORT},
    {0},
};

static const struct conf_field forward_fields[] = {
    {"domain", conf_name, CONF_MEMBER(struct forward_settings, domain), .required = true},
    {"server", conf_endpoint, CONF_MEMBER(struct forward_settings, server),
     .default_port = DNS_PORT, .required = true},
    {0},
};

static size_t count_zones_named(const struct gateway_settings *settings, const uint8_t *name)
{
    size_t count = 0;
    for (size_t i = 0; i < settings->zone_count; i++)
        count += name_equal(settings->zones[i].name, name);
    return count;
}

static bool check_zone(const struct conf_value *value, void *member)
{
    const struct zone_settings *zone = member;
    char name[NAME_TEXT_SIZE];
    if (count_zones_named(value->root, zone->name) > 1)
        return conf_fail(value, "%s is listed twice", name_to_text(zone->name, name));
    if (zone->file == NULL)
        return conf_fail(value, "`file` is empty");
    return zone->policy.default_lease <= zone->policy.max_lease ||
           conf_fail(value, "`default-lease` is longer than `max-lease`");
}

static bool check_forward(const struct conf_value *value, void *member)
{
    const struct gateway_settings *settings = value->root;
    const uint8_t *domain = ((const struct forward_settings *)member)->domain;
    char name[NAME_TEXT_SIZE];
    if (domain[0] == 0)
        return conf_fail(value, "forwarding every name would make this an open resolver");
    if (count_zones_named(settings, domain) > 0)
        return conf_fail(value, "%s is also one of the zones", name_to_text(domain, name));
    for (size_t i = 0; i + 1 < settings->forward_count; i++) {
        if (name_equal(settings->forwards[i].domain, domain))
            return conf_fail(value, "%s is listed twice", name_to_text(domain, name));
    }
    return true;
}

static void name_this_host(uint8_t *host, const uint8_t *user_id)
{
    char text[NAME_TEXT_SIZE] = "";
    name_copy(host, user_id);
    if (host[0] != 0 || gethostname(text, sizeof text - 1) != 0)
        return;
    text[strcspn(text, ".")] = '\0';
    if (!name_from_text(host, text))
        host[0] = 0;
}

/* Settings that `mesh` omits are taken from the local manetd's configuration. */
static bool complete_mesh(const struct conf_value *file, struct mesh_settings *mesh)
{
    static const uint8_t loopback[] = {127, 0, 0, 1};
    struct settings node;
    struct conf_value group;
    char error[SETTINGS_ERROR_SIZE];
    if (!settings_load(&node, NULL, error))
        return conf_fail(file, "cannot read the mesh's settings: %s", error);
    if (mesh->domain[0] == 0)
        name_copy(mesh->domain, node.domain);
    if (mesh->server.address.size == 0)
        mesh->server = (struct endpoint){.address = address_from_bytes(loopback, sizeof loopback),
                                         .port = node.port};
    /* With `gateway` set, the node's prefixes take in other sites', which are not ours to serve. */
    const bool given = conf_find(file, "mesh", &group) && conf_find(&group, "prefixes", NULL);
    if (!given && node.gateway.address.size == 0) {
        mesh->prefix_count = MIN_OF(node.prefix_count, COUNT_OF(mesh->prefixes));
        for (size_t i = 0; i < mesh->prefix_count; i++)
            mesh->prefixes[i] = node.prefixes[i];
    }
    name_this_host(mesh->host, node.user_id);
    settings_free(&node);
    return true;
}

static bool check_file(const struct conf_value *value, void *member)
{
    struct gateway_settings *settings = member;
    if (settings->listen_count == 0)
        return conf_fail(value, "`listen` needs at least one address");
    if (settings->state_directory == NULL)
        settings->state_directory = strdup(STATE_DIRECTORY);
    if (settings->state_directory == NULL)
        return conf_fail(value, "out of memory");
    return !settings->mesh.enabled || complete_mesh(value, &settings->mesh);
}

static const struct conf_field fields[] = {
    {"key-file", keys_read_file, .offset = offsetof(struct gateway_settings, keyring),
     .release = keys_release_file},
    {"listen", conf_endpoint, CONF_ARRAY(struct gateway_settings, listen, listen_count),
     .default_port = DNS_PORT},
    {"state-directory", conf_path, CONF_MEMBER(struct gateway_settings, state_directory)},
    {"zones", conf_group, CONF_LIST(struct gateway_settings, zones, zone_count, MOST_ZONES),
     .fields = zone_fields, .item_defaults = &zone_defaults, .check = check_zone},
    {"mesh", conf_group, CONF_MEMBER(struct gateway_settings, mesh), .fields = mesh_fields},
    {"forward", conf_group,
     CONF_LIST(struct gateway_settings, forwards, forward_count, MOST_FORWARDS),
     .fields = forward_fields, .check = check_forward},
    {"overlay", overlay_settings_read, CONF_MEMBER(struct gateway_settings, overlay),
     .fields = overlay_settings_fields},
    {0},
};

struct gateway_settings *gateway_settings_read(const struct source *source)
{
    struct gateway_settings *settings = malloc(sizeof *settings);
    if (settings == NULL) {
        source_fail(source, 0, "out of memory");
        return NULL;
    }
    *settings = (struct gateway_settings){
        .listen = {{.address.size = 16, .port = DNS_PORT}, {.address.size = 4, .port = DNS_PORT}},
        .listen_count = 2,
        .mesh.enabled = true,
    };
    if (conf_read(source, fields, check_file, settings))
        return settings;
    gateway_settings_free(settings);
    return NULL;
}

struct gateway_settings *gateway_settings_load(const char *path, char error[CONF_ERROR_SIZE])
{
    struct source source;
    struct gateway_settings *settings =
        source_load(&source, path, error) ? gateway_settings_read(&source) : NULL;
    source_free(&source);
    return settings;
}

void gateway_settings_free(struct gateway_settings *settings)
{
    if (settings != NULL)
        conf_free(fields, settings);
    free(settings);
}
