#include "common/config/services.h"

#include "common/config/dnssd.h"
#include "common/config/rewrite.h"

bool settings_service_type(uint8_t *name, const uint8_t *domain)
{
    if (name_labels(name) < 2 || !name_is_host(name))
        return false;
    uint8_t *protocol = name + name[0] + 1;
    uint8_t *rest = protocol + protocol[0] + 1;
    if (name[0] < 2 || name[1] != '_' || protocol[0] < 2 || protocol[1] != '_' ||
        (rest[0] != 0 && !name_equal(rest, domain)))
        return false;
    rest[0] = 0;
    name_lower(name);
    return name_size(name) - 1 + name_size(domain) <= NAME_SIZE;
}

static bool check_service_name(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    return settings_service_type(member, settings->domain) ||
           conf_fail(value, "expected a service such as _http._tcp, not `%.80s`", value->text);
}

static bool read_instance(const struct conf_value *value, void *service)
{
    char error[ERROR_SIZE];
    return conf_text(value) &&
           (dnssd_set_instance(service, value->text, error) || conf_fail(value, "%s", error));
}

static bool read_subtype(const struct conf_value *value, void *service)
{
    char error[ERROR_SIZE];
    return conf_text(value) &&
           (dnssd_add_subtype(service, value->text, error) || conf_fail(value, "%s", error));
}

static bool read_subtypes(const struct conf_value *value, void *service)
{
    return conf_each(value, read_subtype, service);
}

static bool read_txt_string(const struct conf_value *value, void *service)
{
    char error[ERROR_SIZE];
    /* Bare text is split at blanks and commas, which values often hold. */
    if (value->text == NULL || value->form != REWRITE_QUOTED)
        return conf_fail(value,
                         "expected strings in quotes, such as [\"path=/\", \"note=Hall 2\"]");
    return dnssd_add_txt(service, value->text, strlen(value->text), error) ||
           conf_fail(value, "%s", error);
}

static bool read_txt(const struct conf_value *value, void *service)
{
    return conf_each(value, read_txt_string, service);
}

/* The last three have no offset, so their readers get the whole service. */
const struct conf_field services_fields[] = {
    {"name", conf_name, CONF_MEMBER(struct settings_service, name), .required = true,
     .check = check_service_name},
    {"port", conf_number, CONF_MEMBER(struct settings_service, port), .required = true, .least = 1,
     .most = UINT16_MAX},
    {"priority", conf_number, CONF_MEMBER(struct settings_service, priority), .most = UINT16_MAX},
    {"weight", conf_number, CONF_MEMBER(struct settings_service, weight), .most = UINT16_MAX},
    {.name = "instance", .read = read_instance},
    {.name = "subtypes", .read = read_subtypes},
    {.name = "txt", .read = read_txt},
    {0},
};

bool services_check(const struct conf_value *value, void *member)
{
    const struct settings *settings = value->root;
    const struct settings_service *service = member;
    char error[ERROR_SIZE];

    for (const struct settings_service *other = settings->services; other < service; other++) {
        if (dnssd_same_instance(other, service))
            return conf_fail(value, "two services of this type need different `instance` names");
        /* Several instances may share a port, as the queues of one print server do. */
        if (other->port == service->port && name_equal(other->name, service->name) &&
            !(dnssd_is_instance(other) && dnssd_is_instance(service)))
            return conf_fail(value, "this service and port are listed twice");
    }
    return dnssd_check(service, settings->domain, error) || conf_fail(value, "%s", error);
}
