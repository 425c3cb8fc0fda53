#include "cli/tree.h"

#include "cli/output/rows.h"

struct walk {
    json_t *children; /* node ID -> rows */
    json_t *ordered;  /* each parent ahead of its children */
};

static void visit(struct walk *walk, json_t *row, const json_t *parent, int depth)
{
    if (json_object_get(row, "depth") != NULL || depth > TREE_MOST_DEPTH)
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

json_t *tree_order(json_t *rows)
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
