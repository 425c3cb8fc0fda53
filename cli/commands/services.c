#include "cli/commands/commands.h"

#include "cli/listing.h"
#include "cli/output/rows.h"
#include "cli/srv.h"

static const struct column columns[] = {
    {"SERVICE", "service"},   {"TARGET", "target"}, {"PORT", "port"},
    {"PRIORITY", "priority"}, {"WEIGHT", "weight"}, {"INSTANCE", "instance"},
    {"SUBTYPES", "subtypes"}, {"TXT", "txt"},       {0},
};

static bool fetch(struct reply *reply, const struct invocation *invocation)
{
    const char *type = invocation->operands[0];
    json_t *arguments = type != NULL ? json_pack("{so}", "service", srv_type(type)) : NULL;
    if (!daemon_ask_slow(reply, "services", arguments))
        return false;
    srv_sort(reply->items);
    struct random random;
    /* With --watch the rows are not shuffled, so that only real changes show. */
    if (!cli_has(invocation, CLI_WATCH) && random_seed_secret(&random))
        srv_draw(reply->items, &random);
    return true;
}

static void add_name(json_t *names, const json_t *row)
{
    json_array_append_new(names, json_string(row_text(row, "service")));
}

enum cli_status command_services(const struct invocation *invocation)
{
    static const struct listing listing = {
        {columns, .style = listing_style_local}, fetch, add_name};
    if (invocation->operand_count > 0 && !srv_check_type(invocation->operands[0]))
        return CLI_USAGE;
    return listing_run(&listing, invocation);
}
