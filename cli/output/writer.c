#include "cli/output/writer.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "common/dns/name.h"
#include "common/macros.h"
#include "common/text.h"

#define GAP 2
#define BENEATH_INDENT 4

struct layout {
    const struct table *table;
    size_t count;
    size_t in_line; /* the number of columns that fit side by side */
    const struct column *columns[WRITER_MOST_COLUMNS];
    size_t widths[WRITER_MOST_COLUMNS];
};

static void put_scalar(FILE *out, const json_t *value)
{
    if (json_is_string(value))
        (void)fputs(json_string_value(value), out);
    else if (json_is_integer(value))
        (void)fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
    else if (json_is_real(value))
        (void)fprintf(out, "%g", json_real_value(value));
    else if (json_is_boolean(value))
        (void)fputs(json_is_true(value) ? "yes" : "no", out);
}

char *writer_cell(const json_t *value)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = cli_allocated(open_memstream(&text, &size));
    put_scalar(out, value);
    for (size_t i = 0; i < json_array_size(value); i++) {
        (void)fputs(i > 0 ? " " : "", out);
        put_scalar(out, json_array_get(value, i));
    }
    (void)fclose(out);
    return cli_allocated(text);
}

static size_t widest_cell(const struct column *column, const json_t *rows)
{
    size_t widest = 0;
    for (size_t i = 0; i < json_array_size(rows); i++) {
        char *cell = writer_cell(json_object_get(json_array_get(rows, i), column->member));
        const size_t width = terminal_width(cell);
        widest = MAX_OF(widest, width);
        free(cell);
    }
    return widest;
}

static struct layout plan(const struct table *table, const json_t *rows)
{
    const size_t room = terminal_size().columns;
    struct layout layout = {.table = table};
    size_t used = table->indent;
    for (const struct column *column = table->columns;
         column->member != NULL && layout.count < WRITER_MOST_COLUMNS; column++) {
        size_t width = widest_cell(column, rows);
        if (width == 0)
            continue;
        if (!table->headless)
            width = MAX_OF(width, strlen(column->title));
        layout.columns[layout.count] = column;
        layout.widths[layout.count++] = width;
        if (used + width <= room || layout.count == 1 || table->headless)
            layout.in_line = layout.count;
        used += width + GAP;
    }
    return layout;
}

/* Padding is written only when text follows it, so that no line ends in a blank. */
static void put_line(FILE *out, const struct layout *layout, const char *const *cells,
                     enum style style)
{
    size_t owed = layout->table->indent;
    for (size_t i = 0; i < layout->count && i < layout->in_line; i++) {
        if (cells[i][0] != '\0') {
            terminal_pad(out, owed);
            terminal_put(out, style, cells[i]);
            owed = 0;
        }
        owed += layout->widths[i] - terminal_width(cells[i]) + GAP;
    }
    (void)fputc('\n', out);
}

static void put_beneath(FILE *out, const struct layout *layout, const char *const *cells)
{
    size_t label_width = 0;
    for (size_t i = layout->in_line; i < layout->count; i++)
        label_width = MAX_OF(label_width, strlen(layout->columns[i]->title));
    for (size_t i = layout->in_line; i < layout->count; i++) {
        if (cells[i][0] == '\0')
            continue;
        char *label = cli_allocated(strdup(layout->columns[i]->title));
        for (char *at = label; *at != '\0'; at++)
            *at = (char)name_fold((uint8_t)*at);
        const size_t indent = layout->table->indent + BENEATH_INDENT;
        terminal_pad(out, indent);
        terminal_print(out, STYLE_DIM, "%-*s", (int)label_width + GAP, label);
        terminal_paragraph(out, STYLE_PLAIN, indent + label_width + GAP, cells[i]);
        free(label);
    }
}

static void put_row(FILE *out, const struct layout *layout, const json_t *row)
{
    char *cells[WRITER_MOST_COLUMNS];
    for (size_t i = 0; i < layout->count; i++)
        cells[i] = writer_cell(json_object_get(row, layout->columns[i]->member));
    const enum style style = layout->table->style != NULL ? layout->table->style(row) : STYLE_PLAIN;
    put_line(out, layout, (const char *const *)cells, style);
    put_beneath(out, layout, (const char *const *)cells);
    for (size_t i = 0; i < layout->count; i++)
        free(cells[i]);
}

void writer_table(FILE *out, const struct table *table, const json_t *rows)
{
    const struct layout layout = plan(table, rows);
    if (layout.count == 0)
        return;
    const char *titles[WRITER_MOST_COLUMNS];
    for (size_t i = 0; i < layout.count; i++)
        titles[i] = layout.columns[i]->title;
    if (!table->headless)
        put_line(out, &layout, titles, STYLE_BOLD);
    for (size_t i = 0; i < json_array_size(rows); i++)
        put_row(out, &layout, json_array_get(rows, i));
}

/* jansson escapes only what JSON demands; DEL, C1 controls and direction marks are left to us. */
void writer_json(FILE *out, const json_t *value, bool one_line)
{
    char *text = cli_allocated(json_dumps(value, one_line ? JSON_COMPACT : JSON_INDENT(2)));
    const size_t size = strlen(text);
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t length = text_decode(text + at, size - at, &point);
        if (point == '\n' || text_printable(point))
            (void)fwrite(text + at, 1, length, out);
        else
            (void)fprintf(out, "\\u%04" PRIX32, point);
        at += MAX_OF(length, 1);
    }
    (void)fputc('\n', out);
    free(text);
}

void writer_listing(const struct invocation *invocation, const struct table *table,
                    const json_t *rows)
{
    if (cli_has(invocation, CLI_JSON))
        writer_json(stdout, rows, false);
    else
        writer_table(stdout, table, rows);
}
