#include "cli/page/template.h"

#include <stdlib.h>
#include <string.h>

#include "cli/output/writer.h"

static void put_text(FILE *out, const json_t *value)
{
    char *cell = writer_cell(value);
    char *clean = terminal_clean(cell);
    for (const char *at = clean; *at != '\0'; at++) {
        if (strchr("&<>\"'", *at) != NULL)
            (void)fprintf(out, "&#%d;", *at);
        else
            (void)fputc(*at, out);
    }
    free(clean);
    free(cell);
}

static bool is_set(const json_t *value)
{
    return json_is_true(value) || json_string_length(value) > 0 || json_array_size(value) > 0;
}

/* Writes up to the {{/}} that ends this section, and returns what follows. No `out` skips it. */
static const char *fill(FILE *out, const char *at, const json_t *values)
{
    for (;;) {
        const char *tag = strstr(at, "{{");
        const char *end = tag != NULL ? strstr(tag, "}}") : NULL;
        if (out != NULL)
            (void)fwrite(at, 1, end != NULL ? (size_t)(tag - at) : strlen(at), out);
        if (end == NULL)
            return "";
        at = end + 2;

        const char kind = tag[2];
        const char *start = strchr("&?!#/", kind) != NULL ? tag + 3 : tag + 2;
        char name[32];
        (void)snprintf(name, sizeof name, "%.*s", (int)(end - start), start);
        const json_t *value = out != NULL ? json_object_get(values, name) : NULL;
        if (kind == '/')
            return at;
        if (kind == '?' || kind == '!') {
            at = fill(is_set(value) == (kind == '?') ? out : NULL, at, values);
        } else if (kind == '#') {
            for (size_t i = 0; i < json_array_size(value); i++)
                fill(out, at, json_array_get(value, i));
            at = fill(NULL, at, NULL);
        } else if (kind == '&' && json_is_string(value)) {
            (void)fputs(json_string_value(value), out);
        } else if (value != NULL) {
            put_text(out, value);
        }
    }
}

char *template_fill(const char *template, const json_t *values)
{
    char *text = NULL;
    size_t size = 0;
    FILE *out = cli_allocated(open_memstream(&text, &size));
    fill(out, template, values);
    return cli_allocated(fclose(out) == 0 ? text : NULL);
}
