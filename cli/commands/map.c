#include "cli/commands/commands.h"

#include <stdlib.h>
#include <string.h>

#include "cli/daemon.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"

/* No real tree is deeper. A deeper branch, or a loop of parents, is drawn as a separate tree. */
#define MOST_DEPTH 128

struct walk {
    json_t *children; /* node ID -> rows */
    json_t *ordered;  /* each parent ahead of its children */
};

static void visit(struct walk *walk, json_t *row, const json_t *parent, int depth)
{
    if (json_object_get(row, "depth") != NULL || depth > MOST_DEPTH)
        return;
    json_object_set_new(row, "depth", json_integer(depth));
    json_array_append_new(
        walk->ordered,
        json_pack("{ss ss ss? ss? si sb sb}", "name", row_text(row, "name"), "node",
                  row_text(row, "node"), "parent", parent != NULL ? row_text(parent, "node") : NULL,
                  "parent_name", parent != NULL ? row_text(parent, "name") : NULL, "depth", depth,
                  "leader", row_flag(row, "leader"), "local", row_flag(row, "local")));
    const json_t *children = json_object_get(walk->children, row_text(row, "node"));
    for (size_t i = 0; i < json_array_size(children); i++)
        visit(walk, json_array_get(children, i), row, depth + 1);
}

static json_t *order_tree(json_t *rows)
{
    struct walk walk = {json_object(), json_array()};
    const size_t count = json_array_size(rows);
    rows_sort(rows, rows_compare_names);
    for (size_t i = 0; i < count; i++)
        json_object_set_new(walk.children, row_text(json_array_get(rows, i), "node"), json_array());
    for (size_t i = 0; i < count; i++) {
        json_t *row = json_array_get(rows, i);
        json_array_append(json_object_get(walk.children, row_text(row, "parent")), row);
    }
    /* The leader, then nodes whose parent is unknown, then whatever is left. */
    for (size_t i = 0; i < 3 * count; i++) {
        json_t *row = json_array_get(rows, i % count);
        const bool orphan = json_object_get(walk.children, row_text(row, "parent")) == NULL;
        if ((orphan && (i >= count || row_flag(row, "leader"))) || i >= 2 * count)
            visit(&walk, row, NULL, 0);
    }
    json_decref(walk.children);
    return walk.ordered;
}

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
    bool continues[MOST_DEPTH + 1] = {false};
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
        json_t *tree = order_tree(reply.items);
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
