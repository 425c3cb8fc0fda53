#include "cli/listing.h"

#include <stdlib.h>
#include <string.h>

#include "cli/output/rows.h"
#include "cli/watch.h"
#include "common/clock.h"

/* The pause between refreshes where each of them asks the whole mesh. */
#define COLLECT_INTERVAL_MS 10000

#define SCREEN_ENTER "\033[?1049h"
#define SCREEN_LEAVE "\033[?1049l"
#define WRAP_OFF "\033[?7l"
#define WRAP_ON "\033[?7h"
#define SCREEN_HOME "\033[H"
#define CLEAR_LINE "\033[2K"
#define CLEAR_BELOW "\033[J"

/* A listing under --watch. */
struct display {
    struct watch watch;
    const struct listing *listing;
    const struct invocation *invocation;
    bool on_screen;
    bool drawn;
    json_t *rows;  /* as last shown; NULL before the first time */
    bool troubled; /* the daemon is away */
};

enum style listing_style_local(const json_t *row)
{
    return row_flag(row, "local") ? STYLE_GOOD : STYLE_PLAIN;
}

static int compare_strings(const json_t *a, const json_t *b)
{
    return rows_compare_text(json_string_value(a), json_string_value(b));
}

static void print_names(const struct listing *listing, const json_t *rows)
{
    json_t *names = json_array();
    for (size_t i = 0; i < json_array_size(rows); i++)
        listing->names(names, json_array_get(rows, i));
    rows_sort(names, compare_strings);
    for (size_t i = 0; i < json_array_size(names); i++) {
        const json_t *name = json_array_get(names, i);
        if (i > 0 && json_equal(name, json_array_get(names, i - 1)))
            continue;
        terminal_put(stdout, STYLE_PLAIN, json_string_value(name));
        (void)putchar('\n');
    }
    json_decref(names);
}

static void draw_screen(struct display *display)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = cli_allocated(open_memstream(&text, &size));
    writer_table(out, &display->listing->table, display->rows);
    (void)fclose(out);

    const char *line = cli_allocated(text);
    (void)fputs(display->drawn ? "" : SCREEN_ENTER, stdout);
    display->drawn = true;
    (void)fputs(SCREEN_HOME WRAP_OFF, stdout);
    for (size_t left = terminal_size().rows; *line != '\0' && left > 2; left--) {
        const size_t length = strcspn(line, "\n") + 1;
        (void)printf(CLEAR_LINE "%.*s", (int)length, line);
        line += length;
    }
    (void)fputs(CLEAR_BELOW "\n", stdout);
    if (display->troubled)
        terminal_put(stdout, STYLE_WARNING, "Waiting for manetd. ");
    terminal_print(stdout, STYLE_DIM, "%zu in all%s. Ctrl-C ends.", json_array_size(display->rows),
                   *line != '\0' ? ", more than fit here" : "");
    (void)fputs(WRAP_ON, stdout);
    (void)fflush(stdout);
    free(text);
}

/* Returns an object whose keys are the rows, each written as one line. */
static json_t *lines_of(const struct table *table, const json_t *rows)
{
    json_t *lines = json_object();
    for (size_t i = 0; i < json_array_size(rows); i++) {
        char *line = NULL;
        size_t size = 0;
        FILE *out = cli_allocated(open_memstream(&line, &size));
        for (const struct column *column = table->columns; column->member != NULL; column++) {
            char *cell = writer_cell(json_object_get(json_array_get(rows, i), column->member));
            if (cell[0] != '\0')
                (void)fprintf(out, "%s%s", column == table->columns ? "" : "  ", cell);
            free(cell);
        }
        (void)fclose(out);
        json_object_set_new(lines, cli_allocated(line), json_true());
        free(line);
    }
    return lines;
}

static void print_missing(char sign, json_t *lines, const json_t *others)
{
    for (void *at = json_object_iter(lines); at != NULL; at = json_object_iter_next(lines, at)) {
        if (json_object_get(others, json_object_iter_key(at)) != NULL)
            continue;
        terminal_print(stdout, STYLE_PLAIN, "%c %s", sign, json_object_iter_key(at));
        (void)putchar('\n');
    }
}

static void print_changes(const struct table *table, const json_t *before, const json_t *after)
{
    json_t *old_lines = lines_of(table, before);
    json_t *new_lines = lines_of(table, after);
    print_missing('-', old_lines, new_lines);
    print_missing('+', new_lines, old_lines);
    json_decref(old_lines);
    json_decref(new_lines);
}

static void show(struct display *display, json_t *rows)
{
    json_t *before = display->rows;
    display->rows = json_incref(rows);
    display->troubled = false;
    if (display->on_screen)
        draw_screen(display);
    else if (!cli_has(display->invocation, CLI_JSON))
        print_changes(&display->listing->table, before, rows);
    else if (!json_equal(before, rows))
        writer_json(stdout, rows, true);
    display->watch.ended = fflush(stdout) != 0 || ferror(stdout);
    json_decref(before);
}

static void on_lost(void *context)
{
    struct display *display = context;
    display->troubled = true;
    if (display->on_screen)
        draw_screen(display);
    else
        cli_note("lost manetd; waiting for it");
}

static void on_resized(void *context)
{
    struct display *display = context;
    if (display->on_screen)
        draw_screen(display);
}

/* A collection raises events of its own, so following them would never end. */
static bool must_poll(const struct invocation *invocation)
{
    struct reply status;
    const bool has_directory = daemon_ask(&status, "status", NULL, DAEMON_QUICK_MS) &&
                               row_flag(status.result, "directory");
    reply_free(&status);
    return !has_directory || cli_has(invocation, CLI_REFRESH);
}

static bool on_refresh(void *context)
{
    struct display *display = context;
    struct reply reply;
    const bool fetched = display->listing->fetch(&reply, display->invocation);
    if (fetched)
        show(display, reply.items);
    reply_free(&reply);
    if (fetched && must_poll(display->invocation))
        display->watch.earliest = display->watch.latest = clock_now() + COLLECT_INTERVAL_MS;
    return fetched;
}

static enum cli_status run_watch(const struct listing *listing, const struct invocation *invocation)
{
    struct display display = {
        .watch = {.context = &display,
                  .refresh = on_refresh,
                  .lost = on_lost,
                  .resized = on_resized},
        .listing = listing,
        .invocation = invocation,
        .on_screen = terminal_present() && !cli_has(invocation, CLI_JSON),
    };
    if (cli_has(invocation, CLI_NAMES))
        return cli_fail(CLI_USAGE, "--watch and --names do not go together");
    const enum cli_status status = watch_run(&display.watch);
    (void)fputs(display.drawn ? SCREEN_LEAVE : "", stdout);
    json_decref(display.rows);
    return status;
}

enum cli_status listing_run(const struct listing *listing, const struct invocation *invocation)
{
    if (cli_has(invocation, CLI_WATCH))
        return run_watch(listing, invocation);
    struct reply reply;
    if (!listing->fetch(&reply, invocation))
        return reply_finish(&reply);
    if (cli_has(invocation, CLI_NAMES))
        print_names(listing, reply.items);
    else
        writer_listing(invocation, &listing->table, reply.items);
    if (json_array_size(reply.items) == 0 && invocation->operand_count > 0)
        reply_fail(&reply, "not-found", "nothing matches `%s`", invocation->operands[0]);
    else if (json_array_size(reply.items) == 0 && terminal_present())
        cli_note("nothing to list");
    return reply_finish(&reply);
}
