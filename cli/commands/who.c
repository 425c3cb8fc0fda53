#include "cli/commands/commands.h"

#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "cli/listing.h"
#include "cli/output/rows.h"
#include "common/macros.h"
#include "common/text.h"

#define DEVICE_INDENT "  "

static const struct column columns[] = {
    {"NAME", "name"},
    {"ADDRESSES", "addresses"},
    {"USER", "user_name"},
    {"AFFILIATION", "affiliation"},
    {"EMAIL", "email_address"},
    {"PHONE", "phone_number"},
    {"DESCRIPTION", "description"},
    {"ALIASES", "aliases"},
    {"HOSTS", "host_names"},
    {0},
};

/* Returns the text in lower case, in any script. The caller frees it. */
static wchar_t *fold(const char *text)
{
    const size_t size = strlen(text);
    wchar_t *folded = cli_allocated(calloc(size + 1, sizeof *folded));
    for (size_t at = 0, count = 0; at < size;) {
        uint32_t point = 0;
        const size_t length = text_decode(text + at, size - at, &point);
        folded[count++] = length > 0 ? (wchar_t)towlower(point) : L'\ufffd';
        at += MAX_OF(length, 1);
    }
    return folded;
}

static bool value_matches(const json_t *value, const wchar_t *wanted)
{
    char *cell = writer_cell(value);
    wchar_t *folded = fold(cell);
    const bool found = wcsstr(folded, wanted) != NULL;
    free(folded);
    free(cell);
    return found;
}

/* Searches the table's cells. The unique name's hex digits would match by chance, so it counts
 * only if the text asks for it. */
static bool row_matches(const json_t *row, const wchar_t *wanted)
{
    for (const struct column *column = columns; column->member != NULL; column++) {
        if (value_matches(json_object_get(row, column->member), wanted))
            return true;
    }
    return wcsstr(wanted, L"eui-64") != NULL &&
           value_matches(json_object_get(row, "unique_name"), wanted);
}

static void add_host_names(json_t *row)
{
    const json_t *hosts = json_object_get(row, "hosts");
    json_t *names = json_array();
    for (size_t i = 0; i < json_array_size(hosts); i++)
        json_array_append_new(names, json_string(row_text(json_array_get(hosts, i), "name")));
    json_object_set_new(row, "host_names", names);
}

/* A device's line in the table, which goes beneath its node's. */
static json_t *device_row(const json_t *device)
{
    return json_pack("{s:s+ sO? sO?}", "name", DEVICE_INDENT, row_text(device, "name"), "addresses",
                     json_object_get(device, "addresses"), "aliases",
                     json_object_get(device, "short_name"));
}

/* Sorts the node's devices, and keeps those that match. Returns whether any is left. */
static bool select_devices(json_t *node, const wchar_t *wanted)
{
    json_t *devices = json_object_get(node, "devices");
    for (size_t i = json_array_size(devices); wanted[0] != L'\0' && i-- > 0;) {
        json_t *row = device_row(json_array_get(devices, i));
        if (!row_matches(row, wanted))
            json_array_remove(devices, i);
        json_decref(row);
    }
    rows_sort(devices, rows_compare_names);
    return json_array_size(devices) > 0;
}

static json_t *table_rows(const json_t *nodes)
{
    json_t *rows = json_array();
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *devices = json_object_get(json_array_get(nodes, i), "devices");
        json_array_append(rows, json_array_get(nodes, i));
        for (size_t j = 0; j < json_array_size(devices); j++)
            json_array_append_new(rows, device_row(json_array_get(devices, j)));
    }
    return rows;
}

static bool fetch(struct reply *reply, const struct invocation *invocation)
{
    if (!daemon_ask_slow(reply, "who",
                         json_pack("{sb}", "refresh", cli_has(invocation, CLI_REFRESH))))
        return false;
    json_t *nodes = reply->items;
    wchar_t *wanted = fold(invocation->operand_count > 0 ? invocation->operands[0] : "");
    for (size_t i = json_array_size(nodes); i-- > 0;) {
        json_t *row = json_array_get(nodes, i);
        add_host_names(row);
        const bool matches = row_matches(row, wanted);
        if (!select_devices(row, matches ? L"" : wanted) && !matches)
            json_array_remove(nodes, i);
        else if (cli_has(invocation, CLI_JSON))
            json_object_del(row, "host_names");
    }
    free(wanted);
    rows_sort(nodes, rows_compare_names);
    if (!cli_has(invocation, CLI_JSON) && !cli_has(invocation, CLI_NAMES)) {
        reply->items = table_rows(nodes);
        json_decref(nodes);
    }
    return true;
}

/* A wildcard is left out, since it is no name to connect to. */
static void add_name(json_t *names, json_t *name)
{
    if (json_is_string(name) && json_string_value(name)[0] != '*')
        json_array_append(names, name);
}

static void add_names(json_t *names, const json_t *row)
{
    const json_t *aliases = json_object_get(row, "aliases");
    const json_t *devices = json_object_get(row, "devices");
    add_name(names, json_object_get(row, "name"));
    for (size_t i = 0; i < json_array_size(aliases); i++)
        add_name(names, json_array_get(aliases, i));
    json_array_extend(names, json_object_get(row, "host_names"));
    for (size_t i = 0; i < json_array_size(devices); i++) {
        add_name(names, json_object_get(json_array_get(devices, i), "name"));
        add_name(names, json_object_get(json_array_get(devices, i), "short_name"));
    }
}

enum cli_status command_who(const struct invocation *invocation)
{
    static const struct listing listing = {
        {columns, .style = listing_style_local}, fetch, add_names};
    return listing_run(&listing, invocation);
}
