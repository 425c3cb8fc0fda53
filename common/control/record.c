#include "common/control/record.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"

/* Each print_ function reads on from `data`, whose error then says if the form did not fit. */

static void print_names(FILE *out, struct reader *data, const struct rdata_layout *layout)
{
    char text[NAME_TEXT_SIZE];

    for (unsigned i = 0; i < layout->before / 2U; i++)
        fprintf(out, "%u ", reader_u16(data));
    for (unsigned i = 0; i < layout->names; i++) {
        const uint8_t *name = name_take(data);
        fprintf(out, "%s%s.", i > 0 ? " " : "", name[0] == 0 ? "" : name_to_text(name, text));
    }
    for (unsigned i = 0; i < layout->after / 4U; i++)
        fprintf(out, " %" PRIu32, reader_u32(data));
}

static void print_strings(FILE *out, struct reader *data)
{
    const char *separator = "";
    do {
        fprintf(out, "%s\"", separator);
        for (unsigned left = reader_u8(data); left > 0; left--) {
            const uint8_t byte = reader_u8(data);
            if (byte < ' ' || byte > '~' || byte == '"' || byte == '\\')
                fprintf(out, "\\%03u", byte);
            else
                fputc(byte, out);
        }
        fputc('"', out);
        separator = " ";
    } while (!data->failed && reader_left(data) > 0);
}

static bool print_known(FILE *out, const struct record *record)
{
    const struct rdata_layout layout = rdata_layout(record->type);
    const struct address address = address_from_bytes(record->rdata, record->size);
    struct reader data = reader_of(record->rdata, record->size);
    char text[ADDRESS_TEXT_SIZE];

    if (address.size > 0 && record->type == address_type(&address))
        return fputs(address_to_text(&address, text), out) >= 0;
    if (record->type == DNS_TYPE_TXT)
        print_strings(out, &data);
    else if (layout.names > 0)
        print_names(out, &data, &layout);
    else
        return false;
    return !data.failed && reader_left(&data) == 0;
}

static bool print_opaque(FILE *out, const struct record *record)
{
    fprintf(out, "\\# %u%s", record->size, record->size > 0 ? " " : "");
    for (size_t i = 0; i < record->size; i++)
        fprintf(out, "%02x", record->rdata[i]);
    return true;
}

static json_t *printed(bool (*print)(FILE *, const struct record *), const struct record *record)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (out == NULL)
        return NULL;
    const bool fits = print(out, record);
    json_t *string = fclose(out) == 0 && fits ? json_stringn(text, size) : NULL;
    free(text);
    return string;
}

json_t *control_record(const struct record *record)
{
    char type[DNS_TYPE_TEXT_SIZE];
    json_t *data = printed(print_known, record);

    return json_pack("{so ss sI so}", "name", control_name(record->name), "type",
                     dns_type_to_text(record->type, type), "ttl", (json_int_t)record->ttl, "data",
                     data != NULL ? data : printed(print_opaque, record));
}

json_t *control_name(const uint8_t *name)
{
    char text[NAME_TEXT_SIZE];
    return name == NULL ? json_null() : json_string(name_to_text(name, text));
}

json_t *control_address(const struct address *address)
{
    char text[ADDRESS_TEXT_SIZE];
    return json_string(address_to_text(address, text));
}

json_t *control_text(const void *bytes, size_t size)
{
    const size_t replacement_size = sizeof TEXT_REPLACEMENT - 1;
    const char *in = bytes;
    char *out = malloc(size * replacement_size + 1);
    size_t length = 0;

    if (out == NULL)
        return NULL;
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t step = text_decode(in + at, size - at, &point);
        const bool valid = step > 0 && point != 0;
        memcpy(out + length, valid ? in + at : TEXT_REPLACEMENT, valid ? step : replacement_size);
        length += valid ? step : replacement_size;
        at += valid ? step : 1;
    }
    json_t *string = json_stringn(out, length);
    free(out);
    return string;
}

json_t *control_txt_string(const void *bytes, size_t size)
{
    const uint8_t *in = bytes;
    const size_t capacity = size * strlen("\\255") + 1;
    char *out = malloc(capacity);
    size_t length = 0;

    if (out == NULL)
        return NULL;
    for (size_t at = 0; at < size;) {
        uint32_t point = 0;
        const size_t step = text_decode(in + at, size - at, &point);
        if (step == 0 || !text_printable(point)) {
            length += (size_t)snprintf(out + length, capacity - length, "\\%03u", in[at++]);
            continue;
        }
        if (point == '\\')
            out[length++] = '\\';
        memcpy(out + length, in + at, step);
        length += step;
        at += step;
    }
    json_t *string = json_stringn(out, length);
    free(out);
    return string;
}
