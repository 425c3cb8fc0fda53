#include "cli/commands/commands.h"

#include "cli/daemon.h"
#include "cli/options.h"
#include "cli/output/rows.h"
#include "cli/output/terminal.h"
#include "cli/signals.h"
#include "cli/srv.h"
#include "common/clock.h"
#include "common/config/dnssd.h"
#include "common/control/record.h"

#define RECONNECT_MS 250

static bool read_share(const struct invocation *invocation, enum cli_option option,
                       const char *what, uint32_t *number)
{
    return !cli_has(invocation, option) ||
           options_number(what, invocation->options[option], 0, UINT16_MAX, number);
}

/* The daemon checks these too, but text that is too long or not UTF-8 would never reach it. */
static bool add_dns_sd(json_t *request, const struct invocation *invocation, char error[ERROR_SIZE])
{
    const char *instance = invocation->options[CLI_INSTANCE];
    struct settings_service checked = {0};
    json_t *txt = json_array();
    json_t *subtypes = json_array();

    json_object_set_new(request, "txt", txt);
    json_object_set_new(request, "subtypes", subtypes);
    if (instance != NULL && !dnssd_set_instance(&checked, instance, error))
        return false;
    json_object_set_new(request, "instance",
                        instance != NULL ? json_string(instance) : json_null());
    for (size_t i = 0; i < invocation->repeat_count; i++) {
        const char *text = invocation->repeats[i].argument;
        if (invocation->repeats[i].option == CLI_TXT) {
            if (!dnssd_add_txt(&checked, text, strlen(text), error))
                return false;
            json_array_append_new(txt, control_txt_string(text, strlen(text)));
        } else {
            if (!dnssd_add_subtype(&checked, text, error))
                return false;
            json_array_append_new(subtypes, json_string(text));
        }
    }
    return true;
}

/* NULL if the usage is wrong. */
static json_t *read_service(const struct invocation *invocation)
{
    uint32_t port = 0;
    uint32_t priority = 0;
    uint32_t weight = 0;
    char error[ERROR_SIZE];
    if (!srv_check_type(invocation->operands[0]) ||
        !options_number("PORT", invocation->operands[1], 1, UINT16_MAX, &port) ||
        !read_share(invocation, CLI_PRIORITY, "--priority", &priority) ||
        !read_share(invocation, CLI_WEIGHT, "--weight", &weight))
        return NULL;
    json_t *request =
        json_pack("{so si si si}", "service", srv_type(invocation->operands[0]), "port", (int)port,
                  "priority", (int)priority, "weight", (int)weight);
    if (add_dns_sd(request, invocation, error))
        return request;
    cli_note("%s", error);
    json_decref(request);
    return NULL;
}

/* The daemon offers the service for as long as the connection stays open. */
static void hold(const struct reply *reply, const json_t *service, bool dns_sd)
{
    if (dns_sd && json_object_get(reply->result, "dns_sd") == NULL)
        cli_note("this manetd is too old for DNS-SD, and offers only the SRV record");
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
            hold(&reply, service,
                 cli_has(invocation, CLI_INSTANCE) || invocation->repeat_count > 0);
        else if (first || !(reply_is(&reply, DAEMON_DOWN) || reply_is(&reply, DAEMON_HUNG)))
            break;
        reply_free(&reply);
        signals_wait(-1, clock_now() + RECONNECT_MS);
    }
    json_decref(service);
    return reply_finish(&reply);
}
