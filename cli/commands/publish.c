#include "cli/commands/commands.h"

#include "cli/daemon.h"
#include "cli/options.h"
#include "cli/output/rows.h"
#include "cli/output/terminal.h"
#include "cli/signals.h"
#include "cli/srv.h"
#include "common/clock.h"

#define RECONNECT_MS 250

static bool read_share(const struct invocation *invocation, enum cli_option option,
                       const char *what, uint32_t *number)
{
    return !cli_has(invocation, option) ||
           options_number(what, invocation->options[option], 0, UINT16_MAX, number);
}

/* NULL if the usage is wrong. */
static json_t *read_service(const struct invocation *invocation)
{
    uint32_t port = 0;
    uint32_t priority = 0;
    uint32_t weight = 0;
    if (!srv_check_type(invocation->operands[0]) ||
        !options_number("PORT", invocation->operands[1], 1, UINT16_MAX, &port) ||
        !read_share(invocation, CLI_PRIORITY, "--priority", &priority) ||
        !read_share(invocation, CLI_WEIGHT, "--weight", &weight))
        return NULL;
    return json_pack("{so si si si}", "service", srv_type(invocation->operands[0]), "port",
                     (int)port, "priority", (int)priority, "weight", (int)weight);
}

/* The daemon offers the service for as long as the connection stays open. */
static void hold(const struct reply *reply, const json_t *service)
{
    terminal_print(stdout, STYLE_PLAIN, "Offering %s on port %lld until this command ends.",
                   row_text(reply->result, "name"), row_number(service, "port"));
    (void)putchar('\n');
    (void)fflush(stdout);
    while (!signals_stopping()) {
        json_t *body = NULL;
        const enum control_reply kind = control_receive(reply->client, 0, &body);
        json_decref(body);
        if (kind == CONTROL_CLOSED || kind == CONTROL_BROKEN) {
            cli_note("lost manetd; the service will be offered again when it is back");
            return;
        }
        if (kind == CONTROL_TIMEOUT)
            signals_wait(control_descriptor(reply->client), CLOCK_NEVER);
    }
}

enum cli_status command_publish(const struct invocation *invocation)
{
    json_t *service = read_service(invocation);
    if (service == NULL)
        return CLI_USAGE;
    signals_catch();
    struct reply reply = {0};
    for (bool first = true; !signals_stopping(); first = false) {
        if (daemon_ask(&reply, "publish", json_copy(service), DAEMON_QUICK_MS))
            hold(&reply, service);
        else if (first || !(reply_is(&reply, DAEMON_DOWN) || reply_is(&reply, DAEMON_HUNG)))
            break;
        reply_free(&reply);
        signals_wait(-1, clock_now() + RECONNECT_MS);
    }
    json_decref(service);
    return reply_finish(&reply);
}
