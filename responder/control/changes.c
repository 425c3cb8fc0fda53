/* The commands that change the daemon's state. */
#include "common/control/record.h"
#include "responder/control/commands.h"

static size_t list_published(const struct control_server *server,
                             struct settings_service services[MESH_MOST_PUBLISHED])
{
    size_t count = 0;
    for (size_t i = 0; i < server->session_count; i++)
        if (server->sessions[i]->publishing)
            services[count++] = server->sessions[i]->service;
    return count;
}

static bool read_service(struct session *session, json_t *request, struct settings_service *service)
{
    int64_t port = 0;
    int64_t priority = 0;
    int64_t weight = 0;

    if (!argument_service(session, request, true, service->name) ||
        !argument_number(session, request, "port", UINT16_MAX, &port) ||
        !argument_number(session, request, "priority", UINT16_MAX, &priority) ||
        !argument_number(session, request, "weight", UINT16_MAX, &weight))
        return false;
    if (port == 0)
        session_fail(session, "usage", "a service needs a port from 1 to %d", UINT16_MAX);
    service->port = (uint16_t)port;
    service->priority = (uint16_t)priority;
    service->weight = (uint16_t)weight;
    return port != 0;
}

void command_publish(struct session *session, json_t *request)
{
    const struct control_host *host = &session->server->host;
    struct settings_service services[MESH_MOST_PUBLISHED];
    uint8_t name[NAME_SIZE];

    if (!read_service(session, request, &session->service))
        return;
    if (!name_join(name, session->service.name, session_settings(session)->domain)) {
        session_fail(session, "usage", "the service's name is too long for the domain");
        return;
    }
    const size_t count = list_published(session->server, services);
    if (count < MESH_MOST_PUBLISHED) {
        services[count] = session->service;
        session->publishing = host->publish(host->context, services, count + 1);
    }
    if (session->publishing) {
        session_send(session, "result", json_pack("{so}", "name", control_name(name)));
    } else {
        session->server->refusals++;
        session_fail(session, "busy", "this node has no room for another service");
    }
}

void command_withdraw(struct session *session)
{
    const struct control_host *host = &session->server->host;
    struct settings_service services[MESH_MOST_PUBLISHED];

    session->publishing = false;
    host->publish(host->context, services, list_published(session->server, services));
}

struct managed_search {
    struct address address;
    bool found;
};

static void match_managed(void *token, const struct mesh_claim *claim)
{
    struct managed_search *search = token;
    search->found |=
        claim->kind == MESH_MANAGED_ADDRESS && address_equal(&claim->address, &search->address);
}

void command_conflict(struct session *session, json_t *request)
{
    struct managed_search search = {0};
    const char *text = NULL;

    if (!argument_text(session, request, "address", true, &text))
        return;
    if (!address_from_text(&search.address, text) || !address_is_routable(&search.address)) {
        session_fail(session, "usage", "\"%s\" is no routable address", text);
        return;
    }
    mesh_each_claim(session->mesh, match_managed, &search);
    if (mesh_report_conflict(session->mesh, &search.address, clock_now()))
        session_finish(session, json_pack("{sb}", "managed", search.found));
    else
        session_fail(session, "busy", "too many conflicts were reported; try again shortly");
}
