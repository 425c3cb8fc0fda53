#include "cli/commands/commands.h"

#include <stdlib.h>
#include <string.h>

#include "cli/daemon.h"
#include "cli/output/prometheus.h"
#include "cli/output/rows.h"
#include "cli/output/writer.h"
#include "cli/strangers.h"

#define INDENT 2

static void put_label(const char *label)
{
    terminal_print(stdout, STYLE_BOLD, "%-11s", label);
}

static void put_uptime(long long seconds)
{
    if (seconds < 120)
        (void)printf("%lld s", seconds);
    else if (seconds < 7200)
        (void)printf("%lld min", seconds / 60);
    else if (seconds < 172800)
        (void)printf("%lld h", seconds / 3600);
    else
        (void)printf("%lld days", seconds / 86400);
}

static void put_directory(const json_t *status)
{
    const json_t *leader = json_object_get(status, "leader");
    const long long nodes = row_number(status, "nodes");
    const long long hops = row_number(leader, "hops");
    put_label("Directory");
    if (!row_flag(status, "directory")) {
        (void)puts("off");
        return;
    }
    (void)printf("%lld %s, ", nodes, nodes == 1 ? "node" : "nodes");
    const bool in_sync = row_flag(status, "in_sync");
    terminal_put(stdout, in_sync ? STYLE_GOOD : STYLE_WARNING, in_sync ? "in sync" : "catching up");
    (void)putchar('\n');

    put_label("Leader");
    const char *name = row_text(leader, row_is(leader, "name", "") ? "node" : "name");
    if (!json_is_object(leader))
        terminal_put(stdout, STYLE_WARNING, "none yet");
    else if (row_flag(leader, "local"))
        terminal_print(stdout, STYLE_PLAIN, "%s (this node)", name);
    else
        terminal_print(stdout, STYLE_PLAIN, "%s, %lld %s away", name, hops,
                       hops == 1 ? "hop" : "hops");
    (void)putchar('\n');
}

static void put_devices(const json_t *status)
{
    if (json_array_size(json_object_get(status, "host_files")) == 0)
        return;
    put_label("Devices");
    (void)printf("%lld", row_number(status, "devices"));
    if (row_flag(json_object_get(status, "left_out"), "devices"))
        terminal_put(stdout, STYLE_WARNING, ", which is the limit; choose with `host-patterns`");
    (void)putchar('\n');
}

static void put_summary(const json_t *status)
{
    put_label("manetd");
    terminal_print(stdout, STYLE_PLAIN, "%s, up ", row_text(status, "version"));
    put_uptime(row_number(status, "uptime_s"));
    terminal_print(stdout, STYLE_PLAIN, ", domain %s, port %lld", row_text(status, "domain"),
                   row_number(status, "port"));
    (void)putchar('\n');
    if (!row_is(status, "config_error", "")) {
        put_label("Config");
        terminal_print(stdout, STYLE_BAD, "not reloaded: %s", row_text(status, "config_error"));
        (void)putchar('\n');
    }
    if (!row_is(status, "run_error", "")) {
        put_label("Files");
        terminal_put(stdout, STYLE_BAD, row_text(status, "run_error"));
        (void)putchar('\n');
    }

    char *addresses = writer_cell(json_object_get(status, "addresses"));
    put_label("Addresses");
    terminal_paragraph(stdout, STYLE_PLAIN, 11, addresses[0] != '\0' ? addresses : "none");
    free(addresses);
    const json_t *left_out = json_object_get(status, "left_out");
    if (row_flag(left_out, "interfaces") || row_flag(left_out, "addresses")) {
        put_label("Limit");
        terminal_print(stdout, STYLE_WARNING, "too many %s; choose with `interfaces`",
                       row_flag(left_out, "interfaces") ? "interfaces" : "addresses");
        (void)putchar('\n');
    }
    const json_t *managed = json_object_get(status, "managed_address");
    if (json_is_object(managed)) {
        put_label("Picked");
        terminal_print(stdout, STYLE_PLAIN, "%s, %s", row_text(managed, "address"),
                       row_text(managed, "state"));
        (void)putchar('\n');
    }
    put_devices(status);
    put_label("Key");
    terminal_put(stdout, STYLE_PLAIN,
                 row_is(status, "key", "") ? "none (open mesh)" : row_text(status, "key"));
    (void)putchar('\n');
    put_directory(status);
}

static enum style style_name(const json_t *row)
{
    if (row_is(row, "state", "lost"))
        return STYLE_BAD;
    return row_is(row, "state", "held") ? STYLE_PLAIN : STYLE_WARNING;
}

static enum style style_noted(const json_t *row)
{
    return row_is(row, "note", "") ? STYLE_PLAIN : STYLE_WARNING;
}

static double number(const json_t *row, const char *member)
{
    return json_number_value(json_object_get(row, member));
}

static void note_interface(json_t *row, const json_t *status)
{
    (void)status;
    if (json_is_integer(json_object_get(row, "bytes_sent")))
        json_object_set_new(row, "traffic",
                            json_sprintf("%.1f kB sent, %.1f kB received",
                                         number(row, "bytes_sent") / 1000,
                                         number(row, "bytes_received") / 1000));
    if (!row_flag(row, "multicast"))
        json_object_set_new(row, "note", json_string("no multicast: `peers` only"));
}

static void note_neighbour(json_t *row, const json_t *status)
{
    (void)status;
    if (row_is(row, "name", ""))
        json_object_set(row, "name", json_object_get(row, "node"));
    if (json_is_integer(json_object_get(row, "quality")))
        json_object_set_new(row, "heard", json_sprintf("%.0f%% heard", number(row, "quality")));
    if (json_is_integer(json_object_get(row, "rtt_ms")))
        json_object_set_new(row, "rtt", json_sprintf("%.0f ms", number(row, "rtt_ms")));
    if (json_is_false(json_object_get(row, "hears_us")))
        json_object_set_new(row, "note", json_string("does not hear us"));
}

static void note_stranger(json_t *row, const json_t *status)
{
    json_object_set_new(row, "note", json_string(stranger_reason(row, status)));
}

static void note_conflict(json_t *row, const json_t *status)
{
    (void)status;
    json_object_set_new(
        row, "note",
        json_sprintf("%s %s", row_is(row, "kind", "name") ? "held by" : "also on",
                     row_is(row, "rival", "") ? "another node" : row_text(row, "rival")));
}

static void note_host_file(json_t *row, const json_t *status)
{
    (void)status;
    const long long entries = row_number(row, "entries");
    json_object_set(row, "name", json_object_get(row, "path"));
    json_object_set_new(row, "size",
                        json_sprintf("%lld %s", entries, entries == 1 ? "entry" : "entries"));
    json_object_set(row, "note", json_object_get(row, "error"));
}

static const struct section {
    const char *title;
    const char *member;
    struct column columns[7];
    void (*annotate)(json_t *row, const json_t *status);
    bool shown_empty;
} sections[] = {
    {"Names", "names", {{"", "name"}, {"", "kind"}, {"", "state"}}, NULL, true},
    {"Interfaces",
     "interfaces",
     {{"", "name"}, {"", "addresses"}, {"", "traffic"}, {"", "note"}},
     note_interface,
     true},
    {"Neighbours",
     "neighbours",
     {{"", "name"}, {"", "interface"}, {"", "address"}, {"", "heard"}, {"", "rtt"}, {"", "note"}},
     note_neighbour,
     true},
    {"Host files", "host_files", {{"", "name"}, {"", "size"}, {"", "note"}}, note_host_file, false},
    {"Locked out",
     "strangers",
     {{"", "address"}, {"", "interface"}, {"", "note"}},
     note_stranger,
     false},
    {"Conflicts", "conflicts", {{"", "kind"}, {"", "subject"}, {"", "note"}}, note_conflict, false},
};

static void put_title(const char *title)
{
    (void)putchar('\n');
    terminal_put(stdout, STYLE_BOLD, title);
    (void)putchar('\n');
}

static void put_section(const struct section *section, const json_t *status)
{
    json_t *rows = json_object_get(status, section->member);
    if (json_array_size(rows) == 0 && !section->shown_empty)
        return;
    put_title(section->title);
    if (json_array_size(rows) == 0)
        (void)puts("  none");
    if (section->annotate != NULL) {
        for (size_t i = 0; i < json_array_size(rows); i++)
            section->annotate(json_array_get(rows, i), status);
        rows_sort(rows, rows_compare_names);
    }
    const struct table table = {section->columns, .headless = true, .indent = INDENT,
                                .style = section->annotate != NULL ? style_noted : style_name};
    writer_table(stdout, &table, rows);
}

/* Prints the counters that are not zero. */
static void put_counters(json_t *counters)
{
    static const struct column columns[] = {{"", "name"}, {"", "count"}, {0}};
    static const struct table table = {columns, .headless = true, .indent = INDENT};
    json_t *rows = json_array();
    for (void *at = json_object_iter(counters); at != NULL;
         at = json_object_iter_next(counters, at)) {
        if (json_integer_value(json_object_iter_value(at)) != 0)
            json_array_append_new(rows, json_pack("{ss sO}", "name", json_object_iter_key(at),
                                                  "count", json_object_iter_value(at)));
    }
    put_title("Counters");
    if (json_array_size(rows) == 0)
        (void)puts("  all zero");
    writer_table(stdout, &table, rows);
    json_decref(rows);
}

enum cli_status command_status(const struct invocation *invocation)
{
    struct reply reply;
    if (!daemon_ask(&reply, "status", NULL, DAEMON_QUICK_MS))
        return reply_finish(&reply);
    if (cli_has(invocation, CLI_JSON)) {
        writer_json(stdout, reply.result, false);
    } else if (cli_has(invocation, CLI_PROMETHEUS)) {
        prometheus_write(stdout, reply.result);
    } else {
        put_summary(reply.result);
        for (size_t i = 0; i < sizeof sections / sizeof *sections; i++)
            put_section(&sections[i], reply.result);
        put_counters(json_object_get(reply.result, "counters"));
    }
    return reply_finish(&reply);
}
