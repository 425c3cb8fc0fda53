/* A listing is a JSON array of objects. One writer prints it as JSON, or as an aligned table. */
#ifndef MANET_CLI_OUTPUT_WRITER_H
#define MANET_CLI_OUTPUT_WRITER_H

#include <jansson.h>

#include "cli/command.h"
#include "cli/output/terminal.h"

#define WRITER_MOST_COLUMNS 12

/* A list of columns ends with {0}. */
struct column {
    const char *title;
    const char *member;
};

struct table {
    const struct column *columns;
    bool headless;
    size_t indent;
    enum style (*style)(const json_t *row); /* or NULL */
};

/* Prints the rows on standard output: as JSON with --json, and otherwise as the table. */
void writer_listing(const struct invocation *invocation, const struct table *table,
                    const json_t *rows);
/*
 * Leaves out columns that are empty throughout, and cuts no text: what a terminal has no room for
 * goes beneath its row. Without a terminal, each row is one line.
 */
void writer_table(FILE *out, const struct table *table, const json_t *rows);
/* Writes one value and a newline. Unprintable characters are escaped, so nothing is lost. */
void writer_json(FILE *out, const json_t *value, bool one_line);
/* Returns a cell's text, which the caller frees. Arrays are joined by blanks, and null is "". */
char *writer_cell(const json_t *value);

#endif
