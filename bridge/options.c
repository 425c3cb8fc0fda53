#include "bridge/options.h"

#include "bridge/records.h"
#include "common/config/settings.h"
#include "common/dns/service.h"

static bool contains(const struct type_list *list, const uint8_t *name)
{
    for (size_t i = 0; i < list->count; i++)
        if (name_equal(list->names[i], name))
            return true;
    return false;
}

static bool read_interface(const struct conf_value *value, void *member)
{
    const struct options *options = value->root;

    if (!conf_word(value, "an interface's name", member, IF_NAMESIZE))
        return false;
    if (strpbrk(member, "*?[!,/: ") != NULL)
        return conf_fail(value, "expected one interface's name, not `%s`", (char *)member);
    for (size_t i = 0; options->interfaces[i] != member; i++)
        if (strcmp(options->interfaces[i], member) == 0)
            return conf_fail(value, "%s is listed twice", (char *)member);
    return true;
}

static bool reduce_to_type(uint8_t *name)
{
    return settings_service_type(name, RECORDS_DOMAIN) && service_is_protocol(name_parent(name));
}

static bool check_type(const struct conf_value *value, void *member)
{
    return reduce_to_type(member) ||
           conf_fail(value, "expected a service type such as _ipp._tcp, not `%.80s`", value->text);
}

static bool check_subtype(const struct conf_value *value, void *member)
{
    const struct options *options = value->root;
    uint8_t *name = member;
    uint8_t *type = name + (name_parent(name_parent(name)) - name);

    if (!name_starts_with(name_parent(name), SERVICE_SUB) || !reduce_to_type(type))
        return conf_fail(value, "expected a subtype such as _print._sub._ipp._tcp, not `%.80s`",
                         value->text);
    return contains(&options->publish, type) ||
           conf_fail(value, "the type of `%.80s` is not in `publish`", value->text);
}

static bool check_file(const struct conf_value *value, void *member)
{
    struct options *options = member;

    options->advertise_all = !conf_find(value, "advertise", NULL);
    return true;
}

/* A member's name takes no parentheses. NOLINTNEXTLINE(bugprone-macro-parentheses) */
#define TYPES(list) CONF_ARRAY(struct options, list.names, list.count)

static const struct conf_field fields[] = {
    {"interfaces", read_interface, CONF_ARRAY(struct options, interfaces, interface_count),
     .required = true},
    {"publish", conf_name, TYPES(publish), .check = check_type},
    {"subtypes", conf_name, TYPES(subtypes), .check = check_subtype},
    {"advertise", conf_name, TYPES(advertise), .check = check_type},
    {0},
};

bool options_load(struct options *options, const char *path, char error[CONF_ERROR_SIZE])
{
    memset(options, 0, sizeof *options);
    return conf_load(path, fields, check_file, options, error);
}

bool options_advertises(const struct options *options, const uint8_t *type)
{
    return options->advertise_all || contains(&options->advertise, type);
}
