#include "cli/output/records.h"

#include <nettle/base16.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/rows.h"
#include "common/control/record.h"
#include "common/text.h"

/* Reads `\# SIZE HEX` (RFC 3597). NULL for anything else. */
static json_t *generic_as_text(const char *data)
{
    const char *hex = strncmp(data, "\\# ", 3) == 0 ? strchr(data + 3, ' ') : NULL;
    if (hex == NULL)
        return NULL;
    struct base16_decode_ctx decoder;
    size_t size = BASE16_DECODE_LENGTH(strlen(hex));
    uint8_t *bytes = cli_allocated(malloc(size));
    base16_decode_init(&decoder);
    json_t *text = base16_decode_update(&decoder, &size, bytes, strlen(hex), hex)
                       ? control_text(bytes, size)
                       : NULL;
    free(bytes);
    return text;
}

void records_explain(json_t *records)
{
    for (size_t i = 0; i < json_array_size(records); i++) {
        json_t *record = json_array_get(records, i);
        uint16_t type = 0;
        if (dns_type_from_text(&type, row_text(record, "type")) && type == DNS_TYPE_UI)
            json_object_set_new(record, "text", generic_as_text(row_text(record, "data")));
    }
}

/* The character that the `\DDD` escapes at `*text` spell, if it is safe to show as it is. */
static size_t take_escaped(const char **text, char character[4])
{
    const char *at = *text;
    uint32_t point = 0;

    for (size_t size = 1; size <= 4 && at[0] == '\\' && at[1] != '#'; size++) {
        character[size - 1] = (char)text_unescape(&at);
        if (text_decode(character, size, &point) == 0)
            continue;
        if (!text_printable(point) || point == '.' || point == '"' || point == '\\')
            return 0;
        *text = at;
        return size;
    }
    return 0;
}

/* Instance names and TXT strings are meant for people, so needless escapes are undone. */
static void make_readable(json_t *record, const char *member)
{
    const char *text = row_text(record, member);
    char *readable = cli_allocated(malloc(strlen(text) + 1));
    size_t size = 0;

    while (*text != '\0') {
        const size_t length = take_escaped(&text, readable + size);
        if (length == 0)
            readable[size++] = *text++;
        size += length;
    }
    json_object_set_new(record, member, json_stringn(readable, size));
    free(readable);
}

void records_print(const struct invocation *invocation, json_t *records)
{
    static const struct column columns[] = {
        {"NAME", "name"}, {"TTL", "ttl"}, {"TYPE", "type"}, {"DATA", "data"}, {0}};
    static const struct table table = {columns, .headless = true};
    records_explain(records);
    for (size_t i = 0; !cli_has(invocation, CLI_JSON) && i < json_array_size(records); i++) {
        json_t *record = json_array_get(records, i);
        make_readable(record, "name");
        if (row_is(record, "type", "PTR") || row_is(record, "type", "TXT"))
            make_readable(record, "data");
        if (json_object_set(record, "data", json_object_get(record, "text")) == 0)
            json_object_set_new(record, "type", json_string("UI"));
    }
    writer_listing(invocation, &table, records);
}
