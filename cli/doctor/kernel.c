#include "cli/doctor/kernel.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define LINE_SIZE 8192

bool file_contains(const char *path, const char *text)
{
    char line[LINE_SIZE];
    bool found = false;
    FILE *file = fopen(path, "re");

    if (file == NULL)
        return false;
    while (!found && fgets(line, sizeof line, file) != NULL)
        found = strstr(line, text) != NULL;
    (void)fclose(file);
    return found;
}

static bool has_rp_filter(const char *interface)
{
    char path[128];
    (void)snprintf(path, sizeof path, "/proc/sys/net/ipv4/conf/%s/rp_filter", interface);
    return file_contains(path, "1") || file_contains(path, "2");
}

bool kernel_filters_reverse_path(const char *interface)
{
    return has_rp_filter("all") || has_rp_filter(interface);
}

/* The file has pairs of lines: the counters' names, then their values. */
unsigned long long kernel_reverse_path_drops(void)
{
    char names[LINE_SIZE];
    char values[LINE_SIZE];
    const char *wanted = NULL;
    FILE *file = fopen("/proc/net/netstat", "re");

    if (file == NULL)
        return 0;
    while (wanted == NULL && fgets(names, sizeof names, file) != NULL &&
           fgets(values, sizeof values, file) != NULL)
        wanted = strstr(names, " IPReversePathFilter");
    (void)fclose(file);
    if (wanted == NULL)
        return 0;

    const char *value = strchr(values, ' ');
    for (const char *name = strchr(names, ' '); value != NULL && name != wanted;
         name = strchr(name + 1, ' '))
        value = strchr(value + 1, ' ');
    return value != NULL ? strtoull(value, NULL, 10) : 0;
}

long long kernel_discovery_wait(const char *interface, bool ipv6)
{
    char path[128];
    char line[32] = "";
    (void)snprintf(path, sizeof path, "/proc/sys/net/ipv%d/neigh/%s/retrans_time_ms", ipv6 ? 6 : 4,
                   interface);
    FILE *file = fopen(path, "re");
    if (file == NULL)
        return 0;
    const bool read = fgets(line, sizeof line, file) != NULL;
    (void)fclose(file);
    return read ? strtoll(line, NULL, 10) : 0;
}
