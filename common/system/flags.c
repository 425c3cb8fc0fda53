#include "common/system/flags.h"

#include <getopt.h>
#include <stdio.h>
#include <sysexits.h>

static int wrong_usage(const char *program)
{
    fprintf(stderr, "Try '%s --help'.\n", program);
    return EX_USAGE;
}

int flags_read(struct flags *flags, const char *program, const char *usage, int argc, char **argv)
{
    static const struct option options[] = {
        {"config", required_argument, NULL, 'c'},
        {"check", no_argument, NULL, 'C'},
        {"verbose", no_argument, NULL, 'v'},
        {"help", no_argument, NULL, 'h'},
        {"version", no_argument, NULL, 'V'},
        {"reload", no_argument, NULL, 'R'},
        {0},
    };

    for (int flag = 0; (flag = getopt_long(argc, argv, "c:vhV", options, NULL)) != -1;) {
        if (flag == 'c')
            flags->config_path = optarg;
        else if (flag == 'C')
            flags->check = true;
        else if (flag == 'R')
            flags->reload = true;
        else if (flag == 'v')
            flags->verbose = true;
        else if (flag == 'h')
            return fputs(usage, stdout) < 0;
        else if (flag == 'V')
            return printf("%s %s\n", program, PACKAGE_VERSION) < 0;
        else
            return wrong_usage(program);
    }
    if (optind < argc)
        fprintf(stderr, "%s: unexpected argument '%s'\n", program, argv[optind]);
    else if (flags->reload && flags->check)
        fprintf(stderr, "%s: give --check or --reload, not both\n", program);
    else
        return FLAGS_KEEP_GOING;
    return wrong_usage(program);
}
