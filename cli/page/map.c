#include "cli/page/map.h"

#include <string.h>

#include "cli/output/rows.h"
#include "cli/tree.h"
#include "common/macros.h"
#include "common/text.h"

/* In pixels. */
#define COLUMN 112
#define ROW 48
#define MOST_FITTED_WIDTH                                                                          \
    (5LL * COLUMN) /* a wider map scrolls, as its labels would get too small                       \
                    */
/* A parent stays near the top of its subtree, so that the corner of a large map shows the root. */
#define MOST_DROP (3LL * ROW)
#define MOST_LABEL_CHARACTERS 12

struct layout {
    json_t *places; /* the tree's rows */
    size_t next;    /* the first that has no position yet */
    long long width;
    long long height;
};

static json_t *label_of(const char *name)
{
    const size_t size = strcspn(name, ".");
    size_t shown = 0;
    for (size_t count = 0; shown < size && count < MOST_LABEL_CHARACTERS; count++) {
        uint32_t point = 0;
        const size_t length = text_decode(name + shown, size - shown, &point);
        shown += MAX_OF(length, 1);
    }
    return json_sprintf("%.*s%s", (int)shown, name, shown < size ? "…" : "");
}

static void add_line(json_t *child, long long from_x, long long from_y)
{
    const long long to_y = row_number(child, "y");
    const long long middle = from_x + COLUMN / 2;
    json_object_set_new(child, "line",
                        json_sprintf("M%lld %lldC%lld %lld %lld %lld %lld %lld", from_x, from_y,
                                     middle, from_y, middle, to_y, from_x + COLUMN, to_y));
}

/* Positions the next row and its subtree, and returns that row. */
static json_t *place_subtree(struct layout *layout)
{
    json_t *place = json_array_get(layout->places, layout->next++);
    const long long depth = row_number(place, "depth");
    long long y = layout->height + ROW / 3;
    json_t *children = json_array();
    while (row_number(json_array_get(layout->places, layout->next), "depth") > depth)
        json_array_append(children, place_subtree(layout));

    const size_t count = json_array_size(children);
    const long long x = depth * COLUMN + COLUMN / 2;
    if (count == 0) {
        layout->height += ROW;
    } else {
        const long long first = row_number(json_array_get(children, 0), "y");
        const long long last = row_number(json_array_get(children, count - 1), "y");
        y = MIN_OF((first + last) / 2, y + MOST_DROP);
    }
    for (size_t i = 0; i < count; i++)
        add_line(json_array_get(children, i), x, y);
    json_decref(children);
    layout->width = MAX_OF(layout->width, x + COLUMN / 2);
    json_object_set_new(place, "x", json_integer(x));
    json_object_set_new(place, "y", json_integer(y));
    json_object_set_new(place, "label", label_of(row_text(place, "name")));
    return place;
}

void map_add(json_t *page, json_t *nodes)
{
    struct layout layout = {.places = tree_order(nodes)};
    while (layout.next < json_array_size(layout.places))
        place_subtree(&layout);
    if (layout.width > COLUMN)
        json_object_set(page, "places", layout.places);
    json_object_set_new(page, "width", json_integer(layout.width));
    json_object_set_new(page, "height", json_integer(layout.height));
    json_object_set_new(page, "fitted", json_boolean(layout.width <= MOST_FITTED_WIDTH));
    json_decref(layout.places);
}
