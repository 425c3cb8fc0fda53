#include "responder/control/services.h"

#include <stdlib.h>

#include "common/control/record.h"
#include "common/macros.h"
#include "responder/control/values.h"

/* The listing of one node's services. */
struct node_services {
    const struct listing *listing;
    const struct mesh_node *node;
    bool *listed; /* for each of the node's records, whether an instance has stood for it */
};

static json_t *target_addresses(const struct node_services *services, const uint8_t *target,
                                bool of_device)
{
    struct mesh_answer answer = {.records = services->node->records,
                                 .count = services->node->record_count};

    if (of_device)
        mesh_lookup_local(services->listing->host->mesh, target, DNS_TYPE_AAAA, clock_now(),
                          &answer);
    return addresses_to_json(answer.records, answer.count, target);
}

static json_t *txt_to_json(const uint8_t *txt, size_t size)
{
    json_t *strings = json_array();

    for (struct reader reader = reader_of(txt, size); !reader.failed && reader_left(&reader) > 0;) {
        const struct reader string = reader_slice(&reader, reader_u8(&reader));
        if (!reader.failed && string.size > 0)
            json_array_append_new(strings, control_txt_string(string.data, string.size));
    }
    return strings;
}

static json_t *label_to_json(const uint8_t *name)
{
    return control_text(name + 1, name[0]);
}

static json_t *subtypes_to_json(const uint8_t *subtypes)
{
    json_t *labels = json_array();

    for (; subtypes[0] != 0; subtypes = name_parent(subtypes))
        json_array_append_new(labels, label_to_json(subtypes));
    return labels;
}

/* `type` is _service._proto.DOMAIN. A plain SRV record comes as an instance with no name. */
static void send_service(const struct node_services *services, const uint8_t *type,
                         const struct mesh_instance *instance)
{
    const struct srv *srv = &instance->srv;
    uint8_t service[NAME_SIZE];

    if (name_labels(type) < 2 || !name_starts_with(type, services->listing->service))
        return;
    name_copy(service, type);
    service[name_parent(name_parent(type)) - type] = 0;
    control_item(services->listing->session,
                 json_pack("{so so si si si sb so so sb so so so}", "service",
                           control_name(service), "target", control_name(srv->target), "port",
                           srv->port, "priority", srv->priority, "weight", srv->weight, "local",
                           services->node->local, "node", node_id_to_json(services->node->id),
                           "addresses",
                           target_addresses(services, srv->target, instance->of_device), "device",
                           instance->of_device, "instance",
                           instance->name != NULL ? label_to_json(instance->name) : json_null(),
                           "txt", txt_to_json(instance->txt, instance->txt_size), "subtypes",
                           subtypes_to_json(instance->subtypes)));
}

static bool is_plain_form(const struct record *record, const struct mesh_instance *instance)
{
    struct srv srv;

    return record->type == DNS_TYPE_SRV && srv_decode(&srv, record->rdata, record->size) &&
           srv.port == instance->srv.port && srv.priority == instance->srv.priority &&
           srv.weight == instance->srv.weight &&
           name_equal(record->name, name_parent(instance->name));
}

static void list_instance(void *token, const struct mesh_instance *instance)
{
    const struct node_services *services = token;

    for (size_t i = 0; !instance->of_device && i < services->node->record_count; i++)
        services->listed[i] |= is_plain_form(&services->node->records[i], instance);
    send_service(services, name_parent(instance->name), instance);
}

static void list_services(const struct listing *listing, const struct mesh_node *node)
{
    struct node_services services = {listing, node, calloc(node->record_count + 1, sizeof(bool))};
    struct mesh_instance plain = {.subtypes = NAME_ROOT};

    if (services.listed == NULL) {
        control_fail(listing->session, "failed", "the daemon is out of memory");
        return;
    }
    mesh_each_instance(listing->host->mesh, node->id, list_instance, &services);
    for (size_t i = 0; i < node->record_count; i++) {
        const struct record *record = &node->records[i];
        if (record->type == DNS_TYPE_SRV && !services.listed[i] &&
            srv_decode(&plain.srv, record->rdata, record->size))
            send_service(&services, record->name, &plain);
    }
    free(services.listed);
}

static void command_services(void *context, struct control_session *session, const json_t *request)
{
    const struct listings *listings = context;
    uint8_t service[NAME_SIZE] = {0};

    if (argument_service(session, request, false, control_settings(listings->host)->domain,
                         service))
        listing_start(listings, session, request, service, list_services);
}

static void send_record(void *session, const struct record *record)
{
    control_item(session, control_record(record));
}

static void command_zone(void *context, struct control_session *session, const json_t *request)
{
    (void)request;
    const struct listings *listings = context;
    const struct settings *settings = control_settings(listings->host);
    struct mesh_state state;
    struct mesh_node node;

    mesh_state(listings->host->mesh, &state);
    if (mesh_find_node(listings->host->mesh, state.id, &node))
        for (size_t i = 0; i < node.record_count; i++)
            send_record(session, &node.records[i]);
    mesh_each_record(listings->host->mesh, state.id, send_record, session);
    control_finish(session, json_pack("{so sI}", "domain", control_name(settings->domain), "ttl",
                                      (json_int_t)settings->ttl));
}

void services_add_commands(struct listings *listings)
{
    static const struct control_command commands[] = {
        {"services", command_services, false},
        {"zone", command_zone, false},
    };
    control_server_add(listings->host->server, commands, COUNT_OF(commands), listings);
}
