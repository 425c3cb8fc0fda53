#include "cli/commands/commands.h"

#include <string.h>

#include "cli/daemon.h"
#include "cli/output/records.h"
#include "cli/output/rows.h"

static bool is_reverse(const json_t *record)
{
    const char *last_label = strrchr(row_text(record, "name"), '.');
    return last_label != NULL && strcmp(last_label, ".arpa") == 0 && row_is(record, "type", "PTR");
}

static int compare_records(const json_t *a, const json_t *b)
{
    int order = is_reverse(a) - is_reverse(b);
    if (order == 0)
        order = rows_compare_text(row_text(a, "name"), row_text(b, "name"));
    if (order == 0)
        order = strcmp(row_text(a, "type"), row_text(b, "type"));
    return order != 0 ? order : strcmp(row_text(a, "data"), row_text(b, "data"));
}

/* Zone-file readers agree only on ASCII: some would turn other names into Punycode. */
static size_t put_ascii(const char *text)
{
    size_t width = 0;
    for (const uint8_t *at = (const uint8_t *)text; *at != 0; at++) {
        const bool plain = *at >= ' ' && *at <= '~';
        (void)printf(plain ? "%c" : "\\%03d", *at);
        width += plain ? 1 : 4;
    }
    return width;
}

static void put_record(const json_t *record, size_t name_width)
{
    const size_t width = put_ascii(row_text(record, "name"));
    (void)putchar('.');
    terminal_pad(stdout, width < name_width ? name_width - width : 0);
    const bool ui = json_object_get(record, "text") != NULL;
    (void)printf(" %lld IN ", row_number(record, "ttl"));
    terminal_print(stdout, STYLE_PLAIN, "%-4s ", ui ? "TYPE65280" : row_text(record, "type"));
    put_ascii(row_text(record, "data"));
    if (ui)
        terminal_print(stdout, STYLE_DIM, " ; UI %s", row_text(record, "text"));
    (void)putchar('\n');
}

/* Returns a unique name of this node, because a short name can be lost. */
static const char *server_name(const json_t *records)
{
    const char *best = NULL;
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        const char *target = row_text(record, "name");
        if ((row_is(record, "type", "AAAA") || row_is(record, "type", "A")) &&
            strstr(target, ".eui-64.") != NULL && (best == NULL || strlen(target) < strlen(best)))
            best = target;
    }
    return best != NULL ? best : "localhost";
}

/* The mesh has no SOA or NS, but no name server loads a zone without them. */
static void put_apex(const json_t *result, const json_t *records)
{
    const long long ttl = row_number(result, "ttl");
    (void)fputs("$ORIGIN ", stdout);
    put_ascii(row_text(result, "domain"));
    (void)printf(".\n$TTL %lld\n@ IN SOA ", ttl);
    put_ascii(server_name(records));
    (void)printf(". nobody.invalid. 1 3600 600 86400 %lld\n@ IN NS  ", ttl);
    put_ascii(server_name(records));
    (void)puts(".");
}

static void put_zone(const json_t *result, const json_t *records)
{
    size_t name_width = 0;
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        if (!is_reverse(record) && strlen(row_text(record, "name")) > name_width)
            name_width = strlen(row_text(record, "name"));
    }
    put_apex(result, records);
    const json_t *before = NULL;
    for (size_t i = 0; i < json_array_size(records); i++) {
        const json_t *record = json_array_get(records, i);
        if (is_reverse(record) && !is_reverse(before))
            (void)puts("\n; Reverse names, which lie outside the origin.");
        else if (before == NULL)
            (void)putchar('\n');
        put_record(record, name_width);
        before = record;
    }
}

enum cli_status command_zone(const struct invocation *invocation)
{
    struct reply reply;
    if (daemon_ask(&reply, "zone", NULL, DAEMON_QUICK_MS)) {
        rows_sort(reply.items, compare_records);
        records_explain(reply.items);
        if (cli_has(invocation, CLI_JSON))
            writer_json(stdout, reply.items, false);
        else
            put_zone(reply.result, reply.items);
    }
    return reply_finish(&reply);
}
