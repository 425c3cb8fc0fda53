#include "cli/gateway/dynamic.h"

#include "cli/daemon.h"
#include "cli/options.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "common/address.h"
#include "common/control/gateway.h"
#include "common/control/record.h"

static const struct column columns[] = {
    {"NAME", "name"},
    {"TTL", "ttl"},
    {"TYPE", "type"},
    {"STATE", "state"},
    {"LEFT (S)", "expires_s"},
    {"DATA", "data"},
    {0},
};

static int compare_records(const json_t *a, const json_t *b)
{
    int order = rows_compare_text(row_text(a, "name"), row_text(b, "name"));
    if (order == 0)
        order = rows_compare_text(row_text(a, "type"), row_text(b, "type"));
    return order != 0 ? order : rows_compare_text(row_text(a, "data"), row_text(b, "data"));
}

static enum style record_style(const json_t *record)
{
    return row_is(record, "state", "served") ? STYLE_PLAIN : STYLE_WARNING;
}

/* An address stands for its reverse name. No operand stands for the root. */
static bool read_name(const char *operand, uint8_t name[NAME_SIZE])
{
    struct address address;
    if (operand != NULL && address_from_text(&address, operand)) {
        address_to_reverse(&address, name);
        return true;
    }
    if (name_from_text(name, operand != NULL ? operand : "."))
        return true;
    cli_note("`%s` is neither a name nor an address", operand);
    return false;
}

static enum cli_status request(const struct invocation *invocation, const char *command,
                               json_t *arguments)
{
    static const struct table table = {columns, .style = record_style};
    struct reply reply;
    if (!daemon_ask_at(&reply, "manet-gatewayd", CONTROL_GATEWAY_PATH, command, arguments,
                       DAEMON_SLOW_MS))
        return reply_finish(&reply);
    rows_sort(reply.items, compare_records);
    if (json_array_size(reply.items) > 0 || cli_has(invocation, CLI_JSON))
        writer_listing(invocation, &table, reply.items);
    else
        (void)puts("There are no dynamic records.");
    return reply_finish(&reply);
}

enum cli_status command_dynamic(const struct invocation *invocation)
{
    uint8_t name[NAME_SIZE];
    if (!read_name(invocation->operands[0], name))
        return CLI_USAGE;
    return request(invocation, "dynamic", json_pack("{so}", "name", control_name(name)));
}

enum cli_status command_drop(const struct invocation *invocation)
{
    const char *data = invocation->operands[1];
    uint8_t name[NAME_SIZE];
    uint16_t type = 0;
    if (!read_name(invocation->operands[0], name) || !options_type(invocation, &type))
        return CLI_USAGE;
    return request(invocation, "drop",
                   json_pack("{so si so}", "name", control_name(name), "type",
                             type != 0 ? type : DNS_TYPE_ANY, "data",
                             data != NULL ? control_text(data, strlen(data)) : json_null()));
}
