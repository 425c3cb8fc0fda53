#include "cli/output/rows.h"

#include <stdlib.h>
#include <string.h>

#include "cli/command.h"
#include "common/dns/name.h"

#define DIGITS "0123456789"

struct sorted {
    json_t *row;
    int (*compare)(const json_t *a, const json_t *b);
};

const char *row_text(const json_t *row, const char *member)
{
    const char *text = json_string_value(json_object_get(row, member));
    return text != NULL ? text : "";
}

long long row_number(const json_t *row, const char *member)
{
    return json_integer_value(json_object_get(row, member));
}

bool row_flag(const json_t *row, const char *member)
{
    return json_is_true(json_object_get(row, member));
}

bool row_is(const json_t *row, const char *member, const char *text)
{
    return strcmp(row_text(row, member), text) == 0;
}

int rows_compare_text(const char *a, const char *b)
{
    for (;; a++, b++) {
        const size_t a_digits = strspn(a, DIGITS);
        const size_t b_digits = strspn(b, DIGITS);
        if (a_digits > 0 && b_digits > 0 && a_digits != b_digits)
            return a_digits < b_digits ? -1 : 1;
        const int difference = name_fold((uint8_t)*a) - name_fold((uint8_t)*b);
        if (difference != 0 || *a == '\0')
            return difference;
    }
}

int rows_compare_names(const json_t *a, const json_t *b)
{
    const int order = rows_compare_text(row_text(a, "name"), row_text(b, "name"));
    return order != 0 ? order : strcmp(row_text(a, "node"), row_text(b, "node"));
}

static int compare_sorted(const void *a, const void *b)
{
    const struct sorted *first = a;
    return first->compare(first->row, ((const struct sorted *)b)->row);
}

void rows_sort(json_t *rows, int (*compare)(const json_t *a, const json_t *b))
{
    const size_t count = json_array_size(rows);
    struct sorted *items = cli_allocated(calloc(count + 1, sizeof *items));
    for (size_t i = 0; i < count; i++)
        items[i] = (struct sorted){json_incref(json_array_get(rows, i)), compare};
    qsort(items, count, sizeof *items, compare_sorted);
    for (size_t i = 0; i < count; i++)
        json_array_set_new(rows, i, items[i].row);
    free(items);
}
