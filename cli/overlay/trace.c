#include "cli/overlay/overlay.h"

#include "cli/lookup.h"
#include "cli/options.h"
#include "cli/output/records.h"
#include "cli/output/rows.h"
#include "common/control/record.h"

static const struct column columns[] = {
    {"TRY", "attempt"}, {"HOP", "hop"},    {"DOMAIN", "domain"}, {"ADDRESS", "address"},
    {"ROUTE", "route"}, {"MS", "time_ms"}, {"NOTE", "note"},     {0},
};

/* Reports come from different servers, and so in any order. */
static int compare_hops(const json_t *a, const json_t *b)
{
    static const char *const members[] = {"attempt", "hop", "time_ms", NULL};
    for (const char *const *member = members; *member != NULL; member++) {
        const long long left = row_number(a, *member);
        const long long right = row_number(b, *member);
        if (left != right)
            return left < right ? -1 : 1;
    }
    return row_flag(b, "silent") - row_flag(a, "silent");
}

static enum style hop_style(const json_t *hop)
{
    return row_flag(hop, "silent") ? STYLE_WARNING : STYLE_PLAIN;
}

static void print_trace(const struct invocation *invocation, const struct reply *reply)
{
    static const struct table table = {columns, .style = hop_style};
    json_t *records = json_object_get(reply->result, "records");
    for (size_t i = 0; i < json_array_size(reply->items); i++) {
        json_t *hop = json_array_get(reply->items, i);
        if (row_flag(hop, "silent"))
            json_object_set_new(hop, "note", json_string("silent"));
    }
    writer_table(stdout, &table, reply->items);
    (void)putchar('\n');
    terminal_print(stdout, STYLE_PLAIN, "%s after %lld ms", row_text(reply->result, "rcode"),
                   row_number(reply->result, "time_ms"));
    (void)putchar('\n');
    records_print(invocation, records);
}

static void judge(struct reply *reply, const char *asked)
{
    if (row_is(reply->result, "rcode", "NXDOMAIN"))
        reply_fail(reply, "not-found", "%s does not exist", asked);
    else if (!row_is(reply->result, "rcode", "NOERROR"))
        reply_fail(reply, "failed", "the authority for %s cannot be reached", asked);
    else if (json_array_size(json_object_get(reply->result, "records")) == 0)
        reply_fail(reply, "no-data", "%s has no record of that type", asked);
}

enum cli_status command_trace(const struct invocation *invocation)
{
    struct lookup lookup;
    uint16_t type = 0;
    if (!options_type(invocation, &type) || !lookup_parse(&lookup, invocation->operands[0], type))
        return CLI_USAGE;
    if (lookup.relative)
        return cli_fail(CLI_USAGE, "give the whole name, such as rover.beta.south.manet");

    struct reply reply;
    if (!overlay_request(&reply, "trace",
                         json_pack("{so si}", "name", control_name(lookup.name), "type",
                                   lookup.type != 0 ? lookup.type : DNS_TYPE_ANY)))
        return reply_finish(&reply);
    rows_sort(reply.items, compare_hops);
    if (cli_has(invocation, CLI_JSON)) {
        json_object_set(reply.result, "hops", reply.items);
        writer_json(stdout, reply.result, false);
    } else {
        print_trace(invocation, &reply);
    }
    (void)fflush(stdout);
    judge(&reply, invocation->operands[0]);
    return reply_finish(&reply);
}
