#include "cli/srv.h"

#include <stdio.h>

#include "cli/command.h"
#include "cli/output/rows.h"
#include "common/config/settings.h"
#include "common/control/record.h"

#define LOTS_PER_WEIGHT 16

json_t *srv_type(const char *text)
{
    char full[NAME_TEXT_SIZE];
    uint8_t name[NAME_SIZE];
    uint8_t domain[NAME_SIZE];
    if (strchr(text, '.') == NULL) {
        (void)snprintf(full, sizeof full, "_%s._tcp", text + (text[0] == '_'));
        text = full;
    }
    if (!name_from_text(name, text))
        return NULL;
    name_lower(name);
    /* A domain is kept, because only the daemon knows whether it is the mesh's. */
    json_t *type = control_name(name);
    name_copy(domain, name_parent(name_parent(name)));
    if (settings_service_type(name, domain))
        return type;
    json_decref(type);
    return NULL;
}

bool srv_check_type(const char *text)
{
    json_t *type = srv_type(text);
    const bool valid = type != NULL;
    if (!valid)
        cli_note("`%s` is no service type; they look like _http._tcp or _sip._udp", text);
    json_decref(type);
    return valid;
}

static int compare_numbers(const json_t *a, const json_t *b, const char *member)
{
    return (row_number(a, member) > row_number(b, member)) -
           (row_number(a, member) < row_number(b, member));
}

static int compare_ranks(const json_t *a, const json_t *b)
{
    const int order = rows_compare_text(row_text(a, "service"), row_text(b, "service"));
    return order != 0 ? order : compare_numbers(a, b, "priority");
}

static int compare_rows(const json_t *a, const json_t *b)
{
    int order = compare_ranks(a, b);
    if (order == 0)
        order = compare_numbers(b, a, "weight");
    if (order == 0)
        order = rows_compare_text(row_text(a, "target"), row_text(b, "target"));
    if (order == 0)
        order = compare_numbers(a, b, "port");
    return order != 0 ? order : rows_compare_text(row_text(a, "instance"), row_text(b, "instance"));
}

void srv_sort(json_t *rows)
{
    rows_sort(rows, compare_rows);
}

/* A weight of 0 still has the "very small chance" that the RFC gives it. */
static uint64_t lots_of(const json_t *row)
{
    return (uint64_t)(uint16_t)row_number(row, "weight") * LOTS_PER_WEIGHT + 1;
}

static size_t draw_one(const json_t *rows, size_t start, size_t end, struct random *random)
{
    size_t chosen = start;
    uint64_t total = 0;
    for (size_t i = start; i < end; i++) {
        const uint64_t lots = lots_of(json_array_get(rows, i));
        total += lots;
        if (random_next(random) % total < lots)
            chosen = i;
    }
    return chosen;
}

void srv_draw(json_t *rows, struct random *random)
{
    const size_t count = json_array_size(rows);
    for (size_t start = 0, end = 0; start < count; start++) {
        while (end < count &&
               compare_ranks(json_array_get(rows, start), json_array_get(rows, end)) == 0)
            end++;
        const size_t chosen = draw_one(rows, start, end, random);
        json_t *row = json_incref(json_array_get(rows, chosen));
        json_array_set(rows, chosen, json_array_get(rows, start));
        json_array_set_new(rows, start, row);
    }
}
