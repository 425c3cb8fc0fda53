#include "responder/control/services.h"

#include "common/control/record.h"
#include "common/macros.h"
#include "responder/control/values.h"

/* The first two labels. False if there are fewer. */
static bool service_of(uint8_t *service, const uint8_t *name)
{
    if (name_labels(name) < 2)
        return false;
    name_copy(service, name);
    service[name_parent(name_parent(name)) - name] = 0;
    return true;
}

static void list_services(const struct listing *listing, const struct mesh_node *node)
{
    uint8_t service[NAME_SIZE];
    struct srv srv;

    for (size_t i = 0; i < node->record_count; i++) {
        const struct record *record = &node->records[i];
        if (record->type != DNS_TYPE_SRV || !srv_decode(&srv, record->rdata, record->size) ||
            !service_of(service, record->name) ||
            (listing->service[0] != 0 && !name_equal(service, listing->service)))
            continue;
        control_item(listing->session,
                     json_pack("{so so si si si sb}", "service", control_name(service), "target",
                               control_name(srv.target), "port", srv.port, "priority", srv.priority,
                               "weight", srv.weight, "local", node->local));
    }
}

static void command_services(void *context, struct control_session *session, const json_t *request)
{
    const struct listings *listings = context;
    uint8_t service[NAME_SIZE] = {0};

    if (argument_service(session, request, false, control_settings(listings->host)->domain,
                         service))
        listing_start(listings, session, request, service, list_services);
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
            control_item(session, control_record(&node.records[i]));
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
