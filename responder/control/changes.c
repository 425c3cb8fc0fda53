#include "responder/control/changes.h"

#include "common/control/arguments.h"
#include "common/macros.h"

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
        {"conflict", command_conflict, true},
        {"reload", command_reload, true},
    };
    control_server_add(host->server, commands, COUNT_OF(commands), host);
}
