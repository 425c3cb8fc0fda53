#include "cli/commands/commands.h"

#include <stdlib.h>
#include <string.h>
#include <wchar.h>
#include <wctype.h>

#include "cli/listing.h"
#include "cli/output/rows.h"
#include "common/macros.h"
#include "common/text.h"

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

static bool fetch(struct reply *reply, const struct invocation *invocation)
{
    if (!daemon_ask_slow(reply, "who",
                         json_pack("{sb}", "refresh", cli_has(invocation, CLI_REFRESH))))
        return false;
    wchar_t *wanted = fold(invocation->operand_count > 0 ? invocation->operands[0] : "");
    for (size_t i = json_array_size(reply->items); i-- > 0;) {
        json_t *row = json_array_get(reply->items, i);
        add_host_names(row);
        if (!row_matches(row, wanted))
            json_array_remove(reply->items, i);
        else if (cli_has(invocation, CLI_JSON))
            json_object_del(row, "host_names");
    }
    free(wanted);
    rows_sort(reply->items, rows_compare_names);
    return true;
}

static void add_names(json_t *names, const json_t *row)
{
    json_array_append_new(names, json_string(row_text(row, "name")));
    json_array_extend(names, json_object_get(row, "aliases"));
    json_array_extend(names, json_object_get(row, "host_names"));
}

enum cli_status command_who(const struct invocation *invocation)
{
    static const struct listing listing = {
        {columns, .style = listing_style_local}, fetch, add_names};
    return listing_run(&listing, invocation);
}
