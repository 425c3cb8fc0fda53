#include "common/config/settings.h"

#include <errno.h>
#include <stdlib.h>

#include "common/config/conf.h"
#include "common/config/scanner.h"
#include "common/config/services.h"

#define DNS_PORT 53
#define EUI_LABEL ((const uint8_t *)"\6eui-64")
#define ARPA ((const uint8_t *)"\4arpa")
/* Leaves room for USER-ID.EUI-64-IN-HEX.eui-64 in front. */
#define MOST_DOMAIN_SIZE (NAME_SIZE - (1 + NAME_LABEL_SIZE) - (1 + 23) - (1 + 6))
#define MOST_PATTERNS 64
#define MOST_PATTERN_SIZE 128
#define MOST_LISTEN 16
#define LEAST_HOST_BITS 2
#define MEMBER(name) CONF_MEMBER(struct settings, name)
#define LIST(name, count, limit) CONF_LIST(struct settings, name, count, limit)

static bool has_eui_label(const uint8_t *name)
{
    return name[0] == EUI_LABEL[0] && memcmp(name + 1, EUI_LABEL + 1, name[0]) == 0;
}

static bool read_host_name(const struct conf_value *value, uint8_t *name)
{
    return conf_name(value, name) &&
           (name_is_host(name) ||
            conf_fail(value, "`%.80s` is no host name: use letters, digits and hyphens",
                      value->text));
}

static bool read_domain(const struct conf_value *value, void *member)
{
    uint8_t *domain = member;
    struct conf_value undotted = *value;
    if (value->text != NULL && value->text[0] == '.' && value->text[1] != '\0')
        undotted.text++;
    if (!read_host_name(&undotted, domain))
        return false;
    if (has_eui_label(domain))
        name_copy(domain, name_parent(domain));
    if (domain[0] == 0 || name_equal(domain, ARPA))
        return conf_fail(value, "`%s` cannot be the mesh's domain", value->text);
    return name_size(domain) <= MOST_DOMAIN_SIZE ||
           conf_fail(value, "longer than the limit of %d bytes", MOST_DOMAIN_SIZE - 2);
}

static bool read_user_id(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    uint8_t *name = member;
    if (!read_host_name(value, name))
        return false;
    if (name_labels(name) > 1 && !name_equal(name_parent(name), settings->domain))
        return conf_fail(value, "`%.80s` must be one label; the rest belongs in `domain`",
                         value->text);
    name[name[0] + 1] = 0;
    return !has_eui_label(name) || conf_fail(value, "eui-64 is kept for the nodes' unique names");
}

/* How often the aliases and hosts read so far hold the name. */
static size_t count_claims(const struct settings *settings, const uint8_t *name)
{
    size_t count = 0;
    for (size_t i = 0; i < settings->alias_count; i++)
        count += name_equal(settings->aliases[i].name, name);
    for (size_t i = 0; i < settings->host_count; i++)
        count += name_equal(settings->hosts[i].name, name);
    return count;
}

/* `labels` counts those of `typed` without a leading `*`. The domain is added to a single one. */
static bool store_mesh_name(const struct conf_value *value, const uint8_t *typed, size_t labels,
                            uint8_t *name)
{
    const struct settings *settings = value->root;
    uint8_t reserved[NAME_SIZE];
    char text[NAME_TEXT_SIZE];
    if (labels == 1)
        name_join(name, typed, settings->domain);
    else if (name_within(name_parent(typed), settings->domain))
        name_copy(name, typed);
    else
        return conf_fail(value, "`%.80s` must be one label, or end in .%s", value->text,
                         name_to_text(settings->domain, text));

    name_join(reserved, EUI_LABEL, settings->domain);
    if (name_within(name, reserved))
        return conf_fail(value, "names under eui-64 are kept for the nodes' unique names");
    return count_claims(settings, name) == 1 ||
           conf_fail(value, "%s is listed twice", name_to_text(name, text));
}

/* One label, or a whole name in the domain. */
static bool read_mesh_name(const struct conf_value *value, void *member)
{
    uint8_t typed[NAME_SIZE];
    return read_host_name(value, typed) &&
           store_mesh_name(value, typed, name_labels(typed), member);
}

/* The same, or a wildcard below such a name (RFC 4592). */
static bool read_alias(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    uint8_t typed[NAME_SIZE];
    if (!conf_name(value, typed))
        return false;
    const uint8_t *parent = name_parent(typed);
    if (typed[0] != 1 || typed[1] != '*' || (parent[0] != 0 && !name_is_host(parent)))
        return read_mesh_name(value, member);
    if (parent[0] == 0 || name_equal(parent, settings->domain) || name_equal(parent, NAME_MANET))
        return conf_fail(value,
                         "`%.80s` would match every name of the mesh; put the * below one "
                         "name, as in *.rover",
                         value->text);
    return store_mesh_name(value, typed, name_labels(parent), member);
}

static bool check_host(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    const struct settings_host *host = member;
    uint8_t own[NAME_SIZE];
    name_join(own, settings->user_id, settings->domain);
    return !name_equal(own, host->name) || conf_fail(value, "this is the node's own name");
}

static bool check_host_address(const struct conf_value *value, void *member)
{
    return address_is_routable(member) ||
           conf_fail(value, "other nodes cannot reach %s; give a routable address", value->text);
}

static bool check_host_file(const struct conf_value *value, void *member)
{
    (void)member;
    return strchr(value->text, '*') == NULL ||
           conf_fail(value, "* is not expanded; name the folder, and all its files are read");
}

static bool check_host_pattern(const struct conf_value *value, void *member)
{
    char word[MOST_PATTERN_SIZE];
    if (!conf_word(value, "one name or pattern", word, sizeof word))
        return false;
    for (size_t i = 0; i <= strlen(word); i++)
        (*(char **)member)[i] = (char)name_fold((uint8_t)word[i]);
    return (strcmp(word, "!") != 0 && strpbrk(word, ",./") == NULL) ||
           conf_fail(value, "expected a pattern for a name's first label, not `%s`", word);
}

static bool check_ui(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    uint8_t rdata[UI_RDATA_SIZE];
    (void)member;
    return ui_encode(rdata, (const char *const *)settings->ui) > 0 ||
           conf_fail(value, "too long: the five user fields may hold %d bytes together",
                     UI_RDATA_SIZE - UI_FIELD_COUNT - 1);
}

static bool check_pattern(const struct conf_value *value, void *member)
{
    char *pattern = *(char **)member;
    char word[MOST_PATTERN_SIZE];
    if (!conf_word(value, "one interface name or pattern", word, sizeof word))
        return false;
    memcpy(pattern, word, strlen(word) + 1);
    if (strcmp(word, "!") == 0 || strpbrk(word, ",/") != NULL)
        return conf_fail(value, "expected one interface name or pattern, not `%s`", word);
    return strpbrk(word, "*?[") != NULL || strlen(word) - (word[0] == '!') < IF_NAMESIZE ||
           conf_fail(value, "`%s` is longer than any interface's name", word);
}

static bool read_group(const struct conf_value *value, void *member)
{
    struct settings *settings = value->root;
    struct address *address = member;
    if (!conf_address(value, address))
        return false;
    if (!address_is_multicast(address))
        return conf_fail(value, "%s is no multicast address", value->text);
    if (settings->group_count == 1)
        settings->group4 = settings->group6 = (struct address){0};
    struct address *group = address->size == 4 ? &settings->group4 : &settings->group6;
    if (group->size != 0)
        return conf_fail(value, "takes one IPv6 and one IPv4 group at most");
    *group = *address;
    return true;
}

static bool check_unicast(const struct conf_value *value, void *member)
{
    const struct address *address = &((const struct endpoint *)member)->address;
    return address_is_routable(address) || address_is_link_local(address) ||
           address_is_loopback(address) ||
           conf_fail(value, "%s is no unicast address", value->text);
}

static bool read_peer(const struct conf_value *value, void *member)
{
    static const char expected[] = "ADDRESS, ADDRESS%INTERFACE, IPV4:PORT or \"[IPV6]:PORT\"";
    const struct settings *settings = value->root;
    struct settings_peer *peer = member;
    char word[ENDPOINT_TEXT_SIZE + IF_NAMESIZE];
    if (!conf_word(value, expected, word, sizeof word))
        return false;
    if (!endpoint_from_text(&peer->endpoint, word, settings->port, peer->interface))
        return conf_fail(value, "expected %s, not `%s`", expected, word);
    const struct address *address = &peer->endpoint.address;
    if (address->size == 16 && address_is_link_local(address) && peer->interface[0] == '\0')
        return conf_fail(value, "%s is link-local: add its interface, as in fe80::1%%tun0", word);
    return check_unicast(value, &peer->endpoint);
}

static bool check_listen(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    const struct endpoint *endpoint = member;
    for (const struct endpoint *other = settings->listen; other < endpoint; other++) {
        if (endpoint_equal(other, endpoint))
            return conf_fail(value, "%s is listed twice", value->text);
    }
    return !address_is_multicast(&endpoint->address) ||
           conf_fail(value, "%s is no unicast address", value->text);
}

static bool check_address_prefix(const struct conf_value *value, void *member)
{
    const struct prefix *prefix = member;
    if (!address_is_routable(&prefix->address))
        return conf_fail(value, "%s is no routable unicast prefix", value->text);
    return prefix->length + LEAST_HOST_BITS <= prefix->address.size * 8 ||
           conf_fail(value, "%s leaves no addresses to pick from", value->text);
}

static const struct conf_field host_fields[] = {
    {"name", read_mesh_name, CONF_MEMBER(struct settings_host, name), .required = true},
    {"addresses", conf_address, CONF_ARRAY(struct settings_host, addresses, address_count),
     .required = true, .check = check_host_address},
    {0},
};

static bool check_rate_pattern(const struct conf_value *value, void *member)
{
    return check_pattern(value, member) &&
           (**(char **)member != '!' ||
            conf_fail(value, "cannot exclude here; the first entry that matches applies"));
}

static const struct conf_field bit_rate_fields[] = {
    {"interface", conf_string, CONF_MEMBER(struct settings_bit_rate, interface), .required = true,
     .check = check_rate_pattern},
    {"rate", conf_number, CONF_MEMBER(struct settings_bit_rate, rate), .required = true,
     .least = 50, .most = INT32_MAX},
    {0},
};

static const struct conf_field fields[] = {
    {"domain", read_domain, MEMBER(domain)},
    {"user-id", read_user_id, MEMBER(user_id)},
    {"ttl", conf_number, MEMBER(ttl), .least = 1, .most = 86400},
    {"user-name", conf_string, MEMBER(ui[UI_USER_NAME]), .check = check_ui},
    {"affiliation", conf_string, MEMBER(ui[UI_AFFILIATION]), .check = check_ui},
    {"email-address", conf_string, MEMBER(ui[UI_EMAIL_ADDRESS]), .check = check_ui},
    {"phone-number", conf_string, MEMBER(ui[UI_PHONE_NUMBER]), .check = check_ui},
    {"description", conf_string, MEMBER(ui[UI_DESCRIPTION]), .check = check_ui},
    {"interfaces", conf_string, LIST(interfaces, interface_count, MOST_PATTERNS),
     .check = check_pattern},
    {"port", conf_number, MEMBER(port), .least = 1, .most = UINT16_MAX},
    {"groups", read_group, CONF_ARRAY(struct settings, groups, group_count)},
    {"peers", read_peer, LIST(peers, peer_count, SETTINGS_MOST_PEERS)},
    {"directory", conf_bool, MEMBER(directory)},
    {"heartbeat-ms", conf_number, MEMBER(heartbeat_ms), .least = 200, .most = 300000},
    {"bit-rates", conf_group, LIST(bit_rates, bit_rate_count, MOST_PATTERNS),
     .fields = bit_rate_fields},
    {"timeout-ms", conf_number, MEMBER(timeout_ms), .least = 10, .most = 10000},
    {"retries", conf_number, MEMBER(retries), .most = 10},
    {"aliases", read_alias, LIST(aliases, alias_count, SETTINGS_MOST_ALIASES)},
    {"hosts", conf_group, LIST(hosts, host_count, SETTINGS_MOST_HOSTS), .fields = host_fields,
     .check = check_host},
    {"host-files", conf_path, LIST(host_files, host_file_count, MOST_PATTERNS),
     .check = check_host_file},
    {"host-patterns", conf_string, LIST(host_patterns, host_pattern_count, MOST_PATTERNS),
     .check = check_host_pattern},
    {"services", conf_group, LIST(services, service_count, SETTINGS_MOST_SERVICES),
     .fields = services_fields, .check = services_check},
    {"key-file", conf_path, MEMBER(key_file)},
    {"short-names", conf_bool, MEMBER(short_names)},
    {"prefixes", conf_prefix, LIST(prefixes, prefix_count, SETTINGS_MOST_PREFIXES)},
    {"address-prefix", conf_prefix, MEMBER(address_prefix), .check = check_address_prefix},
    {"shared-addresses", conf_prefix,
     LIST(shared_addresses, shared_address_count, SETTINGS_MOST_PREFIXES)},
    {"conflict-hook", conf_path, MEMBER(conflict_hook)},
    {"listen", conf_endpoint, LIST(listen, listen_count, MOST_LISTEN), .default_port = DNS_PORT,
     .check = check_listen},
    {"gateway", conf_endpoint, MEMBER(gateway), .default_port = DNS_PORT, .check = check_unicast},
    {0},
};

static bool finish_file(const struct conf_value *file, void *member)
{
    struct settings *settings = member;
    struct conf_value value;
    if (conf_find(file, "key-file", &value) && settings->key_file == NULL)
        return conf_fail(&value, "is empty; give a path, or remove the line for an open mesh");
    if (conf_find(file, "groups", &value) && settings->group_count == 0) {
        if (settings->peer_count == 0)
            return conf_fail(&value, "with no group and no `peers`, nobody can be reached");
        settings->group4 = settings->group6 = (struct address){0};
    }
    settings->timeout_is_set = conf_find(file, "timeout-ms", NULL);
    if (!conf_find(file, "short-names", NULL))
        settings->short_names = settings->key_file != NULL;
    return true;
}

void settings_defaults(struct settings *settings)
{
    *settings = (struct settings){
        .ttl = 10,
        .port = 5354,
        .group6 = {16, {0xff, 0x05, [12] = 0xe0, [15] = 0xfb}},
        .group4 = {4, {239, 255, 1, 251}},
        .directory = true,
        .heartbeat_ms = 7500,
        .timeout_ms = 250,
        .retries = 3,
    };
    name_copy(settings->domain, NAME_MANET);
}

/* Looks for a word that starts with "key" outside a # comment, so it errs toward yes. */
static bool mentions_key(const char *text)
{
    bool word_start = true;
    bool line_start = true;
    for (const char *at = text; *at != '\0'; at++) {
        if (line_start && *scanner_after_blanks(at) == '#') {
            at += strcspn(at, "\n") - 1;
            continue;
        }
        const uint8_t letter = name_fold((uint8_t)*at);
        if (word_start && letter == 'k' && name_fold((uint8_t)at[1]) == 'e' &&
            name_fold((uint8_t)at[2]) == 'y')
            return true;
        word_start = letter < 'a' || letter > 'z';
        line_start = *at == '\n';
    }
    return false;
}

static bool read_source(struct settings *settings, struct source *source)
{
    settings_defaults(settings);
    const bool done = source->text != NULL && conf_read(source, fields, finish_file, settings);
    if (done) {
        settings->origin = SETTINGS_LOADED;
        settings->may_have_key = settings->key_file != NULL;
    } else if (source->read_errno == ENOENT) {
        settings->origin = SETTINGS_ABSENT;
    } else {
        settings_free(settings);
        settings->origin = source->read_errno != 0 ? SETTINGS_UNREADABLE : SETTINGS_BROKEN;
        settings->may_have_key = source->text == NULL || mentions_key(source->text);
    }
    source_free(source);
    return done;
}

bool settings_load(struct settings *settings, const char *path, char error[SETTINGS_ERROR_SIZE])
{
    struct source source;
    source_load(&source, path != NULL ? path : SETTINGS_PATH, error);
    return read_source(settings, &source) || (path == NULL && settings->origin == SETTINGS_ABSENT);
}

bool settings_parse(struct settings *settings, const void *bytes, size_t size, const char *path,
                    char error[SETTINGS_ERROR_SIZE])
{
    struct source source;
    source_decode(&source, bytes, size, path, error);
    return read_source(settings, &source);
}

void settings_free(struct settings *settings)
{
    conf_free(fields, settings);
    settings_defaults(settings);
}
