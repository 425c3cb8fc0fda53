#include "cli/output/records.h"

#include <nettle/base16.h>
#include <stdlib.h>
#include <string.h>

#include "cli/output/rows.h"
#include "common/control/record.h"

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

void records_print(const struct invocation *invocation, json_t *records)
{
    static const struct column columns[] = {
        {"NAME", "name"}, {"TTL", "ttl"}, {"TYPE", "type"}, {"DATA", "data"}, {0}};
    static const struct table table = {columns, .headless = true};
    records_explain(records);
    for (size_t i = 0; !cli_has(invocation, CLI_JSON) && i < json_array_size(records); i++) {
        json_t *record = json_array_get(records, i);
        if (json_object_set(record, "data", json_object_get(record, "text")) == 0)
            json_object_set_new(record, "type", json_string("UI"));
    }
    writer_listing(invocation, &table, records);
}
