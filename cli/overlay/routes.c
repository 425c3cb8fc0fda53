#include "cli/overlay/overlay.h"

#include <string.h>

#include "cli/output/rows.h"
#include "cli/output/writer.h"

static const struct column columns[] = {
    {"DOMAIN", "domain"},
    {"ADDRESS", "address"},
    {"TYPE", "type"},
    {"LAYER", "layer"},
    {"TTL", "ttl"},
    {"STATE", "state"},
    {"FOR (S)", "unreachable_s"},
    {0},
};

static bool is_reverse(const json_t *route)
{
    const char *dot = strrchr(row_text(route, "domain"), '.');
    return dot != NULL && strcmp(dot, ".arpa") == 0;
}

static int compare_routes(const json_t *a, const json_t *b)
{
    int order = row_is(b, "type", "TREE") - row_is(a, "type", "TREE");
    if (order == 0)
        order = is_reverse(a) - is_reverse(b);
    if (order == 0)
        order = rows_compare_text(row_text(a, "domain"), row_text(b, "domain"));
    return order != 0 ? order : rows_compare_text(row_text(a, "address"), row_text(b, "address"));
}

static enum style route_style(const json_t *route)
{
    if (row_is(route, "state", "lost"))
        return STYLE_BAD;
    if (row_is(route, "state", "unreachable"))
        return STYLE_WARNING;
    return row_is(route, "state", "expired") ? STYLE_DIM : STYLE_PLAIN;
}

static void print_self(const json_t *self)
{
    const json_t *domains = json_object_get(self, "domains");
    terminal_print(stdout, STYLE_PLAIN, "Gateway %s: ", row_text(self, "address"));
    terminal_put(stdout, row_is(self, "state", "joined") ? STYLE_GOOD : STYLE_WARNING,
                 row_text(self, "state"));
    (void)putchar('\n');
    for (size_t i = 0; i < json_array_size(domains); i++) {
        const json_t *domain = json_array_get(domains, i);
        const char *group = row_text(domain, "group");
        terminal_print(stdout, STYLE_PLAIN, "  %s, up to layer %lld (%s)",
                       row_text(domain, "domain"), row_number(domain, "layer"),
                       group[0] != '\0' ? group : "the top");
        (void)putchar('\n');
    }
    (void)putchar('\n');
}

enum cli_status command_routes(const struct invocation *invocation)
{
    static const struct table table = {columns, .style = route_style};
    struct reply reply;
    if (!overlay_request(&reply, "routes", NULL))
        return reply_finish(&reply);
    rows_sort(reply.items, compare_routes);
    if (cli_has(invocation, CLI_JSON)) {
        json_object_set(reply.result, "routes", reply.items);
        writer_json(stdout, reply.result, false);
    } else {
        print_self(reply.result);
        if (json_array_size(reply.items) == 0)
            (void)puts("It knows no other gateway.");
        else
            writer_table(stdout, &table, reply.items);
    }
    return reply_finish(&reply);
}
