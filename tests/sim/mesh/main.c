#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sysexits.h>

#include "tests/sim/mesh/history.h"
#include "tests/sim/mesh/medium.h"
#include "tests/sim/mesh/targets.h"

#define USAGE                                                                                      \
    "usage: sim [histories] [--first SEED] [--seeds N] [--verbose]\n"                              \
    "       sim targets [--seeds N] [--key] [--large] [--only TEXT]\n"                             \
    "       sim radios [--seeds N] [--key] [--only TEXT]\n"                                        \
    "       sim growth --nodes N [--key]\n"
#define HISTORIES_IN_CHECK 400
#define MOST_NODES 30000

struct arguments {
    uint32_t first;
    uint32_t seeds;
    uint32_t nodes;
    bool keyed;
    bool large;
    bool verbose;
    const char *only;
};

static bool parse_number(const char *text, uint32_t *number)
{
    char *end = NULL;
    const unsigned long value = strtoul(text, &end, 10);
    *number = (uint32_t)value;
    return end != text && *end == '\0' && value > 0 && value < INT32_MAX;
}

static bool parse_arguments(int argc, char **argv, struct arguments *arguments)
{
    static const struct option options[] = {
        {"first", required_argument, NULL, 'f'}, {"seeds", required_argument, NULL, 's'},
        {"nodes", required_argument, NULL, 'n'}, {"only", required_argument, NULL, 'o'},
        {"key", no_argument, NULL, 'k'},         {"large", no_argument, NULL, 'l'},
        {"verbose", no_argument, NULL, 'v'},     {0},
    };
    for (int option; (option = getopt_long(argc, argv, "", options, NULL)) != -1;) {
        arguments->keyed |= option == 'k';
        arguments->large |= option == 'l';
        arguments->verbose |= option == 'v';
        if (option == 'o')
            arguments->only = optarg;
        if (option == '?' || (option == 'f' && !parse_number(optarg, &arguments->first)) ||
            (option == 's' && !parse_number(optarg, &arguments->seeds)) ||
            (option == 'n' && !parse_number(optarg, &arguments->nodes)))
            return false;
    }
    return argc - optind <= 1;
}

static bool play_histories(uint32_t first, uint32_t count, bool verbose)
{
    uint32_t failed = 0;
    for (uint32_t seed = first; seed < first + count; seed++) {
        const char *fault = history_play(seed, verbose);
        if (fault != NULL)
            printf("seed %u: %s (replay: sim --first %u --seeds 1 --verbose)\n", seed, fault, seed);
        failed += fault != NULL;
    }
    printf("%u histories, %u broke an invariant\n", count, failed);
    return failed == 0;
}

int main(int argc, char **argv)
{
    struct arguments arguments = {.first = 1, .only = ""};
    const bool parsed = parse_arguments(argc, argv, &arguments);
    const char *command = optind < argc ? argv[optind] : "histories";
    bool passed = false;
    if (parsed && strcmp(command, "histories") == 0) {
        passed = play_histories(arguments.first,
                                arguments.seeds > 0 ? arguments.seeds : HISTORIES_IN_CHECK,
                                arguments.verbose);
    } else if (parsed && strcmp(command, "targets") == 0) {
        passed = targets_measure(arguments.seeds > 0 ? arguments.seeds : 1, arguments.keyed,
                                 arguments.large, arguments.only) == 0;
    } else if (parsed && strcmp(command, "radios") == 0) {
        passed = radios_measure(arguments.seeds > 0 ? arguments.seeds : 1, arguments.keyed,
                                arguments.only, NULL) == 0;
    } else if (parsed && strcmp(command, "growth") == 0 && arguments.nodes > 0 &&
               arguments.nodes <= MOST_NODES) {
        passed = growth_measure(arguments.nodes, arguments.keyed);
    } else {
        (void)fputs(USAGE, stderr);
        return EX_USAGE;
    }
    return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
