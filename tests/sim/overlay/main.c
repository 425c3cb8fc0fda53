/* The overlay's simulator. With no arguments it makes the small runs of `make check`. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "gateway/overlay/protocol/overlay.h"
#include "tests/sim/overlay/figures.h"
#include "tests/sim/overlay/history.h"

#define CHECK_HISTORIES 12
#define CHECK_SERVERS 64

static int usage(void)
{
    fputs("usage: sim histories [--seed N] [--count N]\n"
          "       sim tree|zipf [--seed N] [--servers N] [--gateways N] [--cache N] [--mixed]\n",
          stderr);
    return 64;
}

static bool run_histories(uint64_t first, uint64_t count)
{
    unsigned long failed = 0;
    for (uint64_t seed = first; seed < first + count; seed++)
        failed += !history_run(seed, count == 1);
    printf("%lu of %lu histories failed\n", failed, (unsigned long)count);
    return failed == 0;
}

static bool read_option(const char *name, const char *text, struct plan *plan, uint64_t *count)
{
    char *end;
    errno = 0;
    const unsigned long long value = strtoull(text, &end, 10);
    if (errno != 0 || end == text || *end != '\0')
        return false;
    if (strcmp(name, "--seed") == 0)
        plan->seed = value;
    else if (strcmp(name, "--count") == 0)
        *count = value;
    else if (strcmp(name, "--servers") == 0 && value >= 20 && value <= 1000000)
        plan->servers = (size_t)value;
    else if (strcmp(name, "--gateways") == 0 && value >= 1 && value <= 8)
        plan->gateways = (uint32_t)value;
    else if (strcmp(name, "--cache") == 0 && value <= 65536)
        plan->cache_size = (uint32_t)value;
    else
        return false;
    return true;
}

int main(int argc, char **argv)
{
    const struct overlay_config defaults = overlay_config_default();
    struct plan plan = {1, CHECK_SERVERS, defaults.gateways, defaults.cache_size, false};
    uint64_t count = CHECK_HISTORIES;
    setvbuf(stdout, NULL, _IOLBF, 0);
    if (argc < 2)
        return !(run_histories(plan.seed, count) && figures_tree(&plan) && figures_zipf(&plan));
    for (int i = 2; i < argc; i++) {
        if (strcmp(argv[i], "--mixed") == 0)
            plan.mixed = true;
        else if (i + 1 < argc && read_option(argv[i], argv[i + 1], &plan, &count))
            i++;
        else
            return usage();
    }
    if (strcmp(argv[1], "histories") == 0)
        return !run_histories(plan.seed, count);
    if (strcmp(argv[1], "tree") == 0)
        return !figures_tree(&plan);
    if (strcmp(argv[1], "zipf") == 0)
        return !figures_zipf(&plan);
    return usage();
}
