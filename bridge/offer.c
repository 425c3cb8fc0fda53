#include "bridge/offer.h"

#include <stdio.h>

#include "common/config/dnssd.h"
#include "common/control/record.h"
#include "common/dns/service.h"
#include "common/macros.h"
#include "common/text.h"

/* Makes a label of printable text and a suffix. Only the text is cut if they are too long. */
static void make_instance(uint8_t label[NAME_LABEL_SIZE + 2], const void *text, size_t size,
                          const char *suffix)
{
    const size_t suffix_size = strlen(suffix);
    const size_t used =
        text_clean((char *)label + 1, NAME_LABEL_SIZE + 1 - suffix_size, text, size);

    memcpy(label + 1 + used, suffix, suffix_size + 1);
    label[0] = (uint8_t)(used + suffix_size);
}

void offer_other_instance(const struct offer *offer, uint8_t label[NAME_LABEL_SIZE + 2])
{
    const uint8_t *node = offer->device ? name_parent(offer->target) : offer->target;
    const uint8_t *instance = offer->service.instance;
    char text[24];
    char suffix[sizeof text + 3];

    text_clean(text, sizeof text, node + 1, node[0]);
    snprintf(suffix, sizeof suffix, " (%s)", text);
    make_instance(label, instance + 1, instance[0], suffix);
}

void offer_add_address(struct device *host, const struct address *address)
{
    size_t at = 0;

    /* The size comes first in the struct, and so decides first. */
    while (at < host->address_count && memcmp(&host->addresses[at], address, sizeof *address) < 0)
        at++;
    if (!address_is_routable(address) || at == DEVICE_MOST_ADDRESSES ||
        (at < host->address_count && address_equal(&host->addresses[at], address)))
        return;
    host->address_count = MIN_OF(host->address_count + 1, DEVICE_MOST_ADDRESSES);
    memmove(&host->addresses[at + 1], &host->addresses[at],
            (host->address_count - 1 - at) * sizeof *address);
    host->addresses[at] = *address;
}

void offer_set_host(struct device *host, const uint8_t *name)
{
    uint8_t *label = host->label;

    memcpy(label, name, 1U + name[0]);
    label[1 + name[0]] = 0;
    name_lower(label);
    if (name_is_host(label) && label[1] != '_')
        return;
    /* mDNS allows any text in a host name, and some devices put blanks into theirs. */
    for (size_t i = 1; i <= label[0]; i++)
        if ((label[i] < 'a' || label[i] > 'z') && (label[i] < '0' || label[i] > '9'))
            label[i] = i == 1 ? 'x' : '-';
}

bool offer_add_txt(struct settings_service *service, const uint8_t *data, size_t size,
                   char error[ERROR_SIZE])
{
    struct reader reader = reader_of(data, size);
    char later[ERROR_SIZE];
    bool whole = true;

    while (reader_left(&reader) > 0) {
        const struct reader string = reader_slice(&reader, reader_u8(&reader));
        whole &= dnssd_add_txt(service, string.data, string.size, whole ? error : later);
    }
    return whole;
}

static bool read_name(uint8_t *name, const json_t *item, const char *key)
{
    const char *text = json_string_value(json_object_get(item, key));
    return text != NULL && name_from_text(name, text) && name_is_host(name);
}

static uint16_t number_of(const json_t *item, const char *key)
{
    return (uint16_t)json_integer_value(json_object_get(item, key));
}

static bool add_address(struct settings_service *service, const char *text, char error[ERROR_SIZE])
{
    struct address address;

    if (!address_from_text(&address, text))
        return error_set(error, "`%.80s` is no address", text);
    offer_add_address(&service->host, &address);
    return true;
}

/* Skips what is wrong, which only a node with other software can have published. */
static void read_list(struct settings_service *service, const json_t *item, const char *key,
                      bool (*add)(struct settings_service *, const char *, char[ERROR_SIZE]))
{
    const json_t *list = json_object_get(item, key);
    char error[ERROR_SIZE];

    for (size_t i = 0; i < json_array_size(list); i++)
        if (json_is_string(json_array_get(list, i)))
            add(service, json_string_value(json_array_get(list, i)), error);
}

bool offer_from_item(struct offer *offer, const json_t *item)
{
    struct settings_service *service = &offer->service;
    const json_t *instance = json_object_get(item, "instance");

    *offer = (struct offer){.device = json_is_true(json_object_get(item, "device"))};
    if (!read_name(service->name, item, "service") || name_labels(service->name) != 2 ||
        !service_is_protocol(name_parent(service->name)) ||
        !read_name(offer->target, item, "target"))
        return false;
    service->port = number_of(item, "port");
    service->priority = number_of(item, "priority");
    service->weight = number_of(item, "weight");
    if (json_string_length(instance) > 0) {
        make_instance(service->instance, json_string_value(instance), json_string_length(instance),
                      "");
    } else {
        char port[sizeof ":65535"];
        snprintf(port, sizeof port, ":%u", (unsigned)service->port);
        make_instance(service->instance, offer->target + 1, offer->target[0], port);
    }
    read_list(service, item, "addresses", add_address);
    read_list(service, item, "txt", dnssd_add_escaped_txt);
    read_list(service, item, "subtypes", dnssd_add_subtype);
    return service->host.address_count > 0;
}

static json_t *label_text(const uint8_t *label)
{
    char text[NAME_LABEL_SIZE + 1];

    text_clean(text, sizeof text, label + 1, label[0]);
    return json_string(text);
}

/*
 * The identity lets the directory show a service once that two bridges on one LAN publish. mDNS
 * shows no MAC, so it is the host's name with its first address.
 */
static json_t *host_of(const struct device *host)
{
    json_t *addresses = json_array();
    char name[NAME_TEXT_SIZE];
    char first[ADDRESS_TEXT_SIZE];

    for (size_t i = 0; i < host->address_count; i++)
        json_array_append_new(addresses, control_address(&host->addresses[i]));
    name_to_text(host->label, name);
    address_to_text(&host->addresses[0], first);
    return json_pack("{ss so ss++}", "name", name, "addresses", addresses, "identity", name, " ",
                     first);
}

json_t *offer_request(const struct settings_service *service)
{
    json_t *txt = json_array();
    json_t *subtypes = json_array();

    for (size_t at = 0; at < service->txt_size; at += 1U + service->txt[at])
        json_array_append_new(txt, control_txt_string(service->txt + at + 1, service->txt[at]));
    for (const uint8_t *subtype = service->subtypes; *subtype != 0; subtype = name_parent(subtype))
        json_array_append_new(subtypes, label_text(subtype));
    return json_pack("{so si si si so so so so}", "service", control_name(service->name), "port",
                     service->port, "priority", service->priority, "weight", service->weight,
                     "instance", label_text(service->instance), "txt", txt, "subtypes", subtypes,
                     "host", host_of(&service->host));
}
