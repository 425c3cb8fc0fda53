#include "cli/output/prometheus.h"

#include <string.h>

#include "cli/output/rows.h"
#include "common/macros.h"

static const struct {
    const char *name;
    const char *member;
    const char *help;
} gauges[] = {
    {"uptime_seconds", "uptime_s", "Time since the daemon started"},
    {"nodes", "nodes", "Nodes in the directory, this one included"},
    {"directory_in_sync", "in_sync", "Whether the directory is complete"},
    {"interfaces", "interfaces", "Mesh interfaces in use"},
    {"neighbours", "neighbours", "Nodes heard directly"},
    {"strangers", "strangers", "Senders in range that lack our key"},
    {"open_conflicts", "conflicts", "Names and addresses in conflict now"},
    {"config_rejected", "config_error", "Whether the last reload failed"},
};

static void put_metric(FILE *out, const char *name, bool counter, const char *help, long long value)
{
    const char *suffix = counter ? "_total" : "";
    (void)fprintf(out, "# HELP manet_%s%s %.*s\n", name, suffix, (int)strcspn(help, "\\\n"), help);
    (void)fprintf(out, "# TYPE manet_%s%s %s\n", name, suffix, counter ? "counter" : "gauge");
    (void)fprintf(out, "manet_%s%s %lld\n", name, suffix, value);
}

static long long measure(const json_t *value)
{
    if (json_is_array(value))
        return (long long)json_array_size(value);
    return json_is_true(value) || json_is_string(value) ? 1 : json_integer_value(value);
}

void prometheus_write(FILE *out, const json_t *status)
{
    for (size_t i = 0; i < COUNT_OF(gauges); i++)
        put_metric(out, gauges[i].name, false, gauges[i].help,
                   measure(json_object_get(status, gauges[i].member)));
    put_metric(out, "leader", false, "Whether this node leads its partition",
               row_flag(json_object_get(status, "leader"), "local"));

    json_t *counters = json_object_get(status, "counters");
    for (void *at = json_object_iter(counters); at != NULL;
         at = json_object_iter_next(counters, at)) {
        const char *name = json_object_iter_key(at);
        put_metric(out, name, true, row_text(json_object_get(status, "counter_help"), name),
                   json_integer_value(json_object_iter_value(at)));
    }
}
