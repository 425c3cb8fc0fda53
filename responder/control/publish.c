#include "responder/control/publish.h"

#include <stdlib.h>

#include "common/config/dnssd.h"
#include "common/control/arguments.h"
#include "common/control/record.h"
#include "common/hash.h"
#include "responder/control/values.h"

/* A service that is offered for as long as its client stays connected. */
struct publication {
    const struct control_host *host;
    struct settings_service service;
    bool accepted;
    bool replaced; /* a later publication of the same instance is offered in its place */
};

typedef bool item_reader(struct settings_service *service, const char *text,
                         char error[ERROR_SIZE]);

static void withdraw(void *state);

static const struct control_task publication_task = {sizeof(struct publication), NULL, withdraw};

/* Publishes the services of all sessions. False if they do not fit. */
static bool publish_all(const struct control_host *host)
{
    const struct publication *publication = NULL;
    struct settings_service *services =
        malloc((control_server_session_count(host->server) + 1) * sizeof *services);
    size_t cursor = 0;
    size_t count = 0;

    if (services == NULL)
        return false;
    while ((publication = control_server_next(host->server, &publication_task, &cursor)) != NULL)
        if (!publication->replaced)
            services[count++] = publication->service;
    const bool done = count <= MESH_MOST_PUBLISHED && host->publish(host->context, services, count);
    free(services);
    return done;
}

/* An accepted publication of the same instance that is replaced, or one that is not. */
static struct publication *find_same(const struct publication *publication, bool replaced)
{
    const struct control_server *server = publication->host->server;
    struct publication *other = NULL;
    size_t cursor = 0;

    while ((other = control_server_next(server, &publication_task, &cursor)) != NULL)
        if (other->accepted && other->replaced == replaced &&
            dnssd_same_instance(&other->service, &publication->service))
            break;
    return other;
}

static void withdraw(void *state)
{
    const struct publication *publication = state;

    if (!publication->accepted || publication->replaced)
        return;
    struct publication *earlier = find_same(publication, true);
    if (earlier != NULL)
        earlier->replaced = false;
    publish_all(publication->host);
}

static bool read_srv(struct control_session *session, const json_t *request, const uint8_t *domain,
                     struct settings_service *service)
{
    int64_t port = 0;
    int64_t priority = 0;
    int64_t weight = 0;

    if (!argument_service(session, request, true, domain, service->name) ||
        !argument_number(session, request, "port", UINT16_MAX, &port) ||
        !argument_number(session, request, "priority", UINT16_MAX, &priority) ||
        !argument_number(session, request, "weight", UINT16_MAX, &weight))
        return false;
    if (port == 0)
        control_fail(session, "usage", "a service needs a port from 1 to %d", UINT16_MAX);
    service->port = (uint16_t)port;
    service->priority = (uint16_t)priority;
    service->weight = (uint16_t)weight;
    return port != 0;
}

static bool is_absent(const json_t *value)
{
    return value == NULL || json_is_null(value);
}

static bool read_list(struct settings_service *service, const json_t *object, const char *key,
                      item_reader *read, char error[ERROR_SIZE])
{
    const json_t *list = json_object_get(object, key);
    bool strings = is_absent(list) || json_is_array(list);

    for (size_t i = 0; strings && i < json_array_size(list); i++) {
        const char *text = json_string_value(json_array_get(list, i));
        strings = text != NULL;
        if (strings && !read(service, text, error))
            return false;
    }
    return strings || error_set(error, "\"%s\" must be an array of strings", key);
}

static bool add_address(struct settings_service *service, const char *text, char error[ERROR_SIZE])
{
    struct device *device = &service->host;
    struct address address;

    if (!address_from_text(&address, text) || !address_is_routable(&address))
        return error_set(error, "\"%.80s\" is no routable address", text);
    if (device->address_count == DEVICE_MOST_ADDRESSES)
        return error_set(error, "a host may have %d addresses", DEVICE_MOST_ADDRESSES);
    device->addresses[device->address_count++] = address;
    return true;
}

static bool read_host(struct settings_service *service, const json_t *host, char error[ERROR_SIZE])
{
    const char *text = json_string_value(json_object_get(host, "name"));
    const json_t *identity = json_object_get(host, "identity");
    uint8_t name[NAME_SIZE];

    if (is_absent(host))
        return true;
    if (text == NULL || !name_from_text(name, text) || name_labels(name) != 1 ||
        !name_is_host(name) || name[1] == '_')
        return error_set(error, "a host needs a \"name\" of letters, digits and hyphens");
    name_lower(name);
    name_copy(service->host.label, name);
    if (!is_absent(identity) && !json_is_string(identity))
        return error_set(error, "\"identity\" must be a string");
    if (json_string_length(identity) > 0)
        service->host.identity =
            hash_bytes(0, json_string_value(identity), json_string_length(identity));
    return read_list(service, host, "addresses", add_address, error) &&
           (service->host.address_count > 0 || error_set(error, "a host needs \"addresses\""));
}

static bool read_dns_sd(struct control_session *session, const json_t *request,
                        const uint8_t *domain, struct settings_service *service)
{
    const char *instance = NULL;
    char error[ERROR_SIZE];

    if (!argument_text(session, request, "instance", false, &instance))
        return false;
    if ((instance == NULL || dnssd_set_instance(service, instance, error)) &&
        read_list(service, request, "txt", dnssd_add_escaped_txt, error) &&
        read_list(service, request, "subtypes", dnssd_add_subtype, error) &&
        read_host(service, json_object_get(request, "host"), error) &&
        dnssd_check(service, domain, error))
        return true;
    control_fail(session, "usage", "%s", error);
    return false;
}

static bool is_configured(const struct settings *settings, const struct settings_service *service)
{
    for (size_t i = 0; i < settings->service_count; i++)
        if (dnssd_same_instance(&settings->services[i], service))
            return true;
    return false;
}

/* Tells a change to a service from another service that wants the same instance name. */
static bool is_update(const struct settings_service *old, const struct settings_service *fresh)
{
    return name_equal(old->host.label, fresh->host.label) &&
           (fresh->host.label[0] != 0 || old->port == fresh->port);
}

/* Fails the session and returns false if the service cannot be offered. */
static bool offer(struct control_session *session, struct publication *publication)
{
    const struct control_host *host = publication->host;
    struct publication *old = find_same(publication, false);

    if (is_configured(control_settings(host), &publication->service) ||
        (old != NULL && !is_update(&old->service, &publication->service))) {
        control_fail(session, "failed",
                     "this node already offers an instance of that type and name");
        return false;
    }
    if (old != NULL)
        old->replaced = true;
    publication->accepted = publish_all(host);
    if (old != NULL)
        old->replaced = publication->accepted;
    if (!publication->accepted) {
        control_server_count_refusal(host->server);
        control_fail(session, "busy", "this node has no room for another service");
    }
    return publication->accepted;
}

static void command_publish(void *context, struct control_session *session, const json_t *request)
{
    const struct control_host *host = context;
    const uint8_t *domain = control_settings(host)->domain;
    struct publication *publication = control_begin(session, &publication_task);
    uint8_t name[NAME_SIZE];

    if (publication == NULL || !read_srv(session, request, domain, &publication->service) ||
        !read_dns_sd(session, request, domain, &publication->service))
        return;
    /* argument_service() has checked that the two fit together. */
    name_join(name, publication->service.name, domain);
    publication->host = host;
    if (offer(session, publication))
        control_send(session, "result",
                     json_pack("{so sb}", "name", control_name(name), "dns_sd",
                               dnssd_is_instance(&publication->service)));
}

void publish_add_command(struct control_host *host)
{
    static const struct control_command command = {"publish", command_publish, true};
    control_server_add(host->server, &command, 1, host);
}
