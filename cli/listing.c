#include "cli/listing.h"

#include <stdlib.h>
#include <string.h>

#include "cli/output/rows.h"
#include "cli/signals.h"
#include "common/clock.h"

#define RECONNECT_MS 250
/* The pause between refreshes where each of them asks the whole mesh. */
#define COLLECT_INTERVAL_MS 10000

#define SCREEN_ENTER "\033[?1049h"
#define SCREEN_LEAVE "\033[?1049l"
#define WRAP_OFF "\033[?7l"
#define WRAP_ON "\033[?7h"
#define SCREEN_HOME "\033[H"
#define CLEAR_LINE "\033[2K"
#define CLEAR_BELOW "\033[J"

struct watch {
    const struct listing *listing;
    const struct invocation *invocation;
    bool on_screen;
    json_t *rows;  /* as last shown; NULL before the first time */
    bool troubled; /* the user has been told that the daemon is away */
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

static void draw_screen(const struct watch *watch)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = cli_allocated(open_memstream(&text, &size));
    writer_table(out, &watch->listing->table, watch->rows);
    (void)fclose(out);

    const char *line = cli_allocated(text);
    (void)fputs(SCREEN_HOME WRAP_OFF, stdout);
    for (size_t left = terminal_size().rows; *line != '\0' && left > 2; left--) {
        const size_t length = strcspn(line, "\n") + 1;
        (void)printf(CLEAR_LINE "%.*s", (int)length, line);
        line += length;
    }
    (void)fputs(CLEAR_BELOW "\n", stdout);
    if (watch->troubled)
        terminal_put(stdout, STYLE_WARNING, "Waiting for manetd. ");
    terminal_print(stdout, STYLE_DIM, "%zu in all%s. Ctrl-C ends.", json_array_size(watch->rows),
                   *line != '\0' ? ", more than fit here" : "");
    (void)fputs(WRAP_ON, stdout);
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

static void show(struct watch *watch, json_t *rows)
{
    json_t *before = watch->rows;
    watch->rows = json_incref(rows);
    watch->troubled = false;
    if (watch->on_screen)
        draw_screen(watch);
    else if (!cli_has(watch->invocation, CLI_JSON))
        print_changes(&watch->listing->table, before, rows);
    else if (!json_equal(before, rows))
        writer_json(stdout, rows, true);
    (void)fflush(stdout);
    json_decref(before);
}

static void show_trouble(struct watch *watch)
{
    if (signals_stopping())
        return;
    if (!watch->on_screen && !watch->troubled)
        cli_note("lost manetd; waiting for it");
    watch->troubled = true;
    if (watch->on_screen)
        draw_screen(watch);
    (void)fflush(stdout);
}

/* Waits until a refresh is due. Returns false if the daemon has gone, or a signal asks to stop. */
static bool await_change(struct watch *watch, struct control_client *events, bool polled)
{
    const int64_t deadline = polled ? clock_now() + COLLECT_INTERVAL_MS : CLOCK_NEVER;
    bool changed = false;
    while (!signals_stopping() && !ferror(stdout)) {
        json_t *body = NULL;
        const enum control_reply kind = control_receive(events, 0, &body);
        json_decref(body);
        if (kind == CONTROL_CLOSED || kind == CONTROL_BROKEN)
            return false;
        changed |= kind == CONTROL_EVENT && !polled;
        if (kind != CONTROL_TIMEOUT)
            continue;
        if (changed || clock_now() >= deadline)
            return true;
        signals_wait(control_descriptor(events), deadline);
        if (signals_take_resize() && watch->on_screen)
            show(watch, watch->rows);
    }
    return false;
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

/* Watches until the connection ends. It subscribes before it lists, so it misses no change. */
static void follow(struct watch *watch, struct control_client *events)
{
    struct reply reply;
    for (bool more = true; more;) {
        const int64_t began = clock_now();
        more = watch->listing->fetch(&reply, watch->invocation);
        if (more)
            show(watch, reply.items);
        reply_free(&reply);
        /* Pause for as long as the listing took, so that a large directory cannot keep manetd busy.
         */
        signals_wait(-1, 2 * clock_now() - began);
        more = more && await_change(watch, events, must_poll(watch->invocation));
    }
}

static enum cli_status run_watch(const struct listing *listing, const struct invocation *invocation)
{
    struct watch watch = {listing, invocation,
                          .on_screen = terminal_present() && !cli_has(invocation, CLI_JSON)};
    struct reply events;
    if (cli_has(invocation, CLI_NAMES))
        return cli_fail(CLI_USAGE, "--watch and --names do not go together");
    if (!daemon_ask(&events, "watch", NULL, DAEMON_QUICK_MS))
        return reply_finish(&events);

    signals_catch();
    (void)fputs(watch.on_screen ? SCREEN_ENTER : "", stdout);
    while (!signals_stopping() && !ferror(stdout)) {
        if (events.result != NULL)
            follow(&watch, events.client);
        reply_free(&events);
        show_trouble(&watch);
        signals_wait(-1, clock_now() + RECONNECT_MS);
        daemon_ask(&events, "watch", NULL, DAEMON_QUICK_MS);
    }
    (void)fputs(watch.on_screen ? SCREEN_LEAVE : "", stdout);
    reply_free(&events);
    json_decref(watch.rows);
    return CLI_DONE;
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
