#include "gateway/lease/settings.h"

#include <stdlib.h>

#include "gateway/support/keys.h"

#define STATE_DIRECTORY MANET_STATE_DIR "-lease"
#define DNS_PORT 53
#define MOST_HOMES 4096
#define MOST_HOLD (10 * 365 * 24 * 3600)

static const struct conf_field home_fields[] = {
    {"domain", conf_name, CONF_MEMBER(struct home, domain), .required = true},
    {"server", conf_endpoint, CONF_MEMBER(struct home, registrar.server), .default_port = DNS_PORT,
     .required = true},
    {"key", keys_read_name, CONF_MEMBER(struct home, registrar.key), .required = true},
    {"radius", conf_path, CONF_MEMBER(struct home, radius)},
    {"require-message-authenticator", conf_bool,
     CONF_MEMBER(struct home, require_message_authenticator)},
    {"hold-name", conf_number, CONF_MEMBER(struct home, hold_name), .most = MOST_HOLD},
    {0},
};

static const struct conf_field reverse_fields[] = {
    {"server", conf_endpoint, CONF_MEMBER(struct registrar, server), .default_port = DNS_PORT,
     .required = true},
    {"key", keys_read_name, CONF_MEMBER(struct registrar, key), .required = true},
    {0},
};

static bool check_home(const struct conf_value *value, void *member)
{
    const struct lease_settings *settings = value->root;
    const struct home *home = member;
    char name[NAME_TEXT_SIZE];
    for (const struct home *other = settings->homes; other != home; other++) {
        if (name_equal(other->domain, home->domain))
            return conf_fail(value, "%s is listed twice", name_to_text(home->domain, name));
    }
    /* An empty value must not turn approval off unnoticed. */
    return home->radius != NULL || !conf_find(value, "radius", NULL) ||
           conf_fail(value, "`radius` is empty; leave it out to register hosts without approval");
}

static bool check_file(const struct conf_value *value, void *member)
{
    struct lease_settings *settings = member;
    if (settings->state_directory == NULL)
        settings->state_directory = strdup(STATE_DIRECTORY);
    return settings->state_directory != NULL || conf_fail(value, "out of memory");
}

static const struct conf_field fields[] = {
    {"key-file", keys_read_file, .offset = offsetof(struct lease_settings, keyring),
     .release = keys_release_file, .required = true},
    {"state-directory", conf_path, CONF_MEMBER(struct lease_settings, state_directory)},
    {"default-domain", conf_name, CONF_MEMBER(struct lease_settings, default_domain)},
    {"homes", conf_group, CONF_LIST(struct lease_settings, homes, home_count, MOST_HOMES),
     .fields = home_fields, .check = check_home, .required = true},
    {"reverse", conf_group, CONF_MEMBER(struct lease_settings, reverse), .fields = reverse_fields},
    {0},
};

bool lease_settings_load(struct lease_settings *settings, const char *path,
                         char error[CONF_ERROR_SIZE])
{
    *settings = (struct lease_settings){0};
    return conf_load(path, fields, check_file, settings, error);
}

void lease_settings_free(struct lease_settings *settings)
{
    conf_free(fields, settings);
}

const struct home *lease_settings_home(const struct lease_settings *settings, const uint8_t *name)
{
    const struct home *best = NULL;
    for (size_t i = 0; name[0] != 0 && i < settings->home_count; i++) {
        const struct home *home = &settings->homes[i];
        if (name_within(name_parent(name), home->domain) &&
            (best == NULL || name_size(home->domain) > name_size(best->domain)))
            best = home;
    }
    return best;
}
