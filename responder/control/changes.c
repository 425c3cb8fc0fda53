#include "responder/control/changes.h"

#include "common/control/arguments.h"
#include "common/control/record.h"
#include "common/macros.h"
#include "responder/control/values.h"

/* A service that is offered for as long as its client stays connected. */
struct publication {
    const struct control_host *host;
    struct settings_service service;
    bool accepted;
};

static void withdraw(void *state);

static const struct control_task publication_task = {sizeof(struct publication), NULL, withdraw};

/* Publishes the services of all sessions. False if they do not fit. */
static bool publish_all(const struct control_host *host)
{
    struct settings_service services[MESH_MOST_PUBLISHED];
    const struct publication *publication = NULL;
    size_t cursor = 0;
    size_t count = 0;

    while ((publication = control_server_next(host->server, &publication_task, &cursor)) != NULL) {
        if (count == MESH_MOST_PUBLISHED)
            return false;
        services[count++] = publication->service;
    }
    return host->publish(host->context, services, count);
}

static void withdraw(void *state)
{
    const struct publication *publication = state;
    if (publication->accepted)
        publish_all(publication->host);
}

static bool read_service(struct control_session *session, const json_t *request,
                         const uint8_t *domain, struct settings_service *service)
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

static void command_publish(void *context, struct control_session *session, const json_t *request)
{
    const struct control_host *host = context;
    const uint8_t *domain = control_settings(host)->domain;
    struct publication *publication = control_begin(session, &publication_task);
    uint8_t name[NAME_SIZE];

    if (publication == NULL || !read_service(session, request, domain, &publication->service))
        return;
    /* argument_service() has checked that the two fit together. */
    name_join(name, publication->service.name, domain);
    publication->host = host;
    publication->accepted = publish_all(host);
    if (publication->accepted) {
        control_send(session, "result", json_pack("{so}", "name", control_name(name)));
    } else {
        control_server_count_refusal(host->server);
        control_fail(session, "busy", "this node has no room for another service");
    }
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

static void command_conflict(void *context, struct control_session *session, const json_t *request)
{
    const struct control_host *host = context;
    struct managed_search search = {0};
    const char *text = NULL;

    if (!argument_text(session, request, "address", true, &text))
        return;
    if (!address_from_text(&search.address, text) || !address_is_routable(&search.address)) {
        control_fail(session, "usage", "\"%s\" is no routable address", text);
        return;
    }
    mesh_each_claim(host->mesh, match_managed, &search);
    if (mesh_report_conflict(host->mesh, &search.address, clock_now()))
        control_finish(session, json_pack("{sb}", "managed", search.found));
    else
        control_fail(session, "busy", "too many conflicts were reported; try again shortly");
}

static void command_reload(void *context, struct control_session *session, const json_t *request)
{
    (void)request;
    const struct control_host *host = context;
    const char *cause = host->reload(host->context);

    if (cause == NULL)
        control_finish(session, json_object());
    else
        control_fail(session, "failed", "%s", cause);
}

void changes_add_commands(struct control_host *host)
{
    static const struct control_command commands[] = {
        {"publish", command_publish, true},
        {"conflict", command_conflict, true},
        {"reload", command_reload, true},
    };
    control_server_add(host->server, commands, COUNT_OF(commands), host);
}
