#include "cli/commands/commands.h"

#include <stdlib.h>
#include <string.h>

#include "cli/daemon.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "cli/tree.h"

static size_t depth_at(const json_t *rows, size_t index)
{
    return (size_t)row_number(json_array_get(rows, index), "depth");
}

static bool has_later_sibling(const json_t *rows, size_t index)
{
    size_t next = index + 1;
    while (next < json_array_size(rows) && depth_at(rows, next) > depth_at(rows, index))
        next++;
    return next < json_array_size(rows) && depth_at(rows, next) == depth_at(rows, index);
}

static const char *role_of(const json_t *row)
{
    if (row_flag(row, "leader"))
        return row_flag(row, "local") ? " (leader, this node)" : " (leader)";
    return row_flag(row, "local") ? " (this node)" : "";
}

static void put_text(const json_t *rows)
{
    bool continues[TREE_MOST_DEPTH + 1] = {false};
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        const size_t depth = depth_at(rows, i);
        continues[depth] = has_later_sibling(rows, i);
        for (size_t level = 1; level < depth; level++)
            (void)fputs(continues[level] ? "│  " : "   ", stdout);
        if (depth > 0)
            (void)fputs(continues[depth] ? "├─ " : "└─ ", stdout);
        terminal_put(stdout, row_flag(row, "local") ? STYLE_GOOD : STYLE_PLAIN,
                     row_text(row, "name"));
        terminal_put(stdout, STYLE_DIM, role_of(row));
        (void)putchar('\n');
    }
}

/* Graphviz reads backslashes and HTML entities inside quotes. */
static void put_quoted(const char *text)
{
    char *clean = terminal_clean(text);
    (void)putchar('"');
    for (const char *at = clean; *at != '\0'; at++) {
        if (*at == '&')
            (void)fputs("&amp;", stdout);
        else
            (void)printf(*at == '"' || *at == '\\' ? "\\%c" : "%c", *at);
    }
    (void)putchar('"');
    free(clean);
}

static void put_dot(const json_t *rows)
{
    (void)puts("digraph mesh {\n\tnode [shape=box, style=rounded];");
    for (size_t i = 0; i < json_array_size(rows); i++) {
        const json_t *row = json_array_get(rows, i);
        (void)putchar('\t');
        put_quoted(row_text(row, "node"));
        (void)fputs(" [label=", stdout);
        put_quoted(row_text(row, "name"));
        (void)printf("%s%s];\n", row_flag(row, "leader") ? ", peripheries=2" : "",
                     row_flag(row, "local") ? ", style=\"rounded,filled\"" : "");
        if (depth_at(rows, i) == 0)
            continue;
        (void)putchar('\t');
        put_quoted(row_text(row, "parent"));
        (void)fputs(" -> ", stdout);
        put_quoted(row_text(row, "node"));
        (void)puts(";");
    }
    (void)puts("}");
}

enum cli_status command_map(const struct invocation *invocation)
{
    struct reply reply;
    if (daemon_ask_slow(&reply, "who", json_pack("{sb}", "refresh", true))) {
        json_t *tree = tree_order(reply.items);
        if (cli_has(invocation, CLI_JSON))
            writer_json(stdout, tree, false);
        else if (cli_has(invocation, CLI_DOT))
            put_dot(tree);
        else
            put_text(tree);
        json_decref(tree);
    }
    return reply_finish(&reply);
}
