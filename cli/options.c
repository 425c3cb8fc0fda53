#include "cli/options.h"

#include <getopt.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/dns/types.h"

#define DIGITS "0123456789"
#define FIRST_CODE 256 /* past the short options */
#define OPERAND 1
#define MOST_SECONDS 2000000

static const struct {
    const char *name;
    const char *argument; /* NULL for a switch */
    const char *help;
} table[CLI_OPTION_COUNT] = {
    [CLI_TYPE] = {"type", "TYPE", "ask for AAAA, A, PTR, SRV, TXT, UI, ANY or another type"},
    [CLI_FORCE] = {"force", NULL, "pass every cache"},
    [CLI_TIMEOUT] = {"timeout", "SECONDS", "give up after so long"},
    [CLI_SERVER] = {"server", "ADDRESS", "ask this gateway; ADDRESS may end in :PORT"},
    [CLI_KEY] = {"key", "FILE", "sign what goes to the gateway with this key file"},
    [CLI_WATCH] = {"watch", NULL, "keep running, and show each change"},
    [CLI_REFRESH] = {"refresh", NULL, "ask every node now"},
    [CLI_NAMES] = {"names", NULL, "print the names alone, one a line"},
    [CLI_PRIORITY] = {"priority", "NUMBER", "clients try lower priorities first (default 0)"},
    [CLI_WEIGHT] = {"weight", "NUMBER", "its share among those of one priority (default 0)"},
    [CLI_INSTANCE] = {"instance", "NAME", "the name that DNS-SD shows (default: the user ID)"},
    [CLI_TXT] = {"txt", "KEY=VALUE", "add a string to its TXT record; may be repeated"},
    [CLI_SUBTYPE] = {"subtype", "NAME", "add a subtype such as _printer; may be repeated"},
    [CLI_DOT] = {"dot", NULL, "print a graph for Graphviz"},
    [CLI_ALGORITHM] = {"algorithm", "NAME", "such as hmac-sha512 (default hmac-sha256)"},
    [CLI_PROMETHEUS] = {"prometheus", NULL, "print the counters in Prometheus text form"},
    [CLI_JSON] = {"json", NULL, "print JSON"},
    [CLI_HELP] = {"help", NULL, "show this help, or a command's"},
    [CLI_VERSION] = {"version", NULL, "show the version"},
};

/* These options each choose the output format, so they exclude each other. */
static const enum cli_option formats[] = {CLI_JSON, CLI_NAMES, CLI_DOT, CLI_PROMETHEUS};

static void add_operand(struct invocation *invocation, const char *operand)
{
    if (invocation->command == NULL)
        invocation->command = operand;
    else if (invocation->operand_count++ < CLI_MOST_OPERANDS)
        invocation->operands[invocation->operand_count - 1] = operand;
}

static bool add_option(struct invocation *invocation, enum cli_option option, const char *argument)
{
    invocation->options[option] = table[option].argument != NULL ? argument : "";
    if (option != CLI_TXT && option != CLI_SUBTYPE)
        return true;
    if (invocation->repeat_count == CLI_MOST_REPEATS) {
        cli_note("--txt and --subtype may be given %d times in all", CLI_MOST_REPEATS);
        return false;
    }
    invocation->repeats[invocation->repeat_count].option = option;
    invocation->repeats[invocation->repeat_count++].argument = argument;
    return true;
}

bool options_parse(struct invocation *invocation, int argc, char **argv)
{
    struct option options[CLI_OPTION_COUNT + 1] = {{0}};
    for (int i = 0; i < CLI_OPTION_COUNT; i++)
        options[i] =
            (struct option){table[i].name, table[i].argument != NULL, NULL, FIRST_CODE + i};

    *invocation = (struct invocation){0};
    for (;;) {
        const char *word = optind < argc ? argv[optind] : "";
        const int code = getopt_long(argc, argv, "-:hV", options, NULL);
        if (code == -1)
            break;
        if (code == OPERAND) {
            add_operand(invocation, optarg);
        } else if (code == 'h' || code == 'V') {
            invocation->options[code == 'h' ? CLI_HELP : CLI_VERSION] = "";
        } else if (code >= FIRST_CODE) {
            if (!add_option(invocation, (enum cli_option)(code - FIRST_CODE), optarg))
                return false;
        } else {
            cli_note(code == ':' ? "%s needs a value" : "unknown option %s", word);
            return false;
        }
    }
    for (; optind < argc; optind++)
        add_operand(invocation, argv[optind]);
    return true;
}

static bool check_one_format(const struct invocation *invocation)
{
    const char *chosen = NULL;
    for (size_t i = 0; i < sizeof formats / sizeof *formats; i++) {
        if (!cli_has(invocation, formats[i]))
            continue;
        if (chosen != NULL) {
            cli_note("--%s and --%s do not go together", chosen, table[formats[i]].name);
            return false;
        }
        chosen = table[formats[i]].name;
    }
    return true;
}

bool options_check(const struct invocation *invocation, const struct command *command)
{
    for (unsigned i = 0; i < CLI_OPTION_COUNT; i++) {
        if (cli_has(invocation, i) && (command->options & CLI_TAKES(i)) == 0) {
            cli_note("%s does not take --%s", command->name, table[i].name);
            return false;
        }
    }
    if (invocation->operand_count < command->least_operands)
        cli_note("%s needs %s", command->name, command->operands);
    else if (invocation->operand_count > command->most_operands)
        cli_note("too many arguments: %s takes %s", command->name,
                 command->most_operands > 0 ? command->operands : "none");
    else
        return check_one_format(invocation);
    return false;
}

void options_print_help(unsigned set)
{
    for (unsigned i = 0; i < CLI_OPTION_COUNT; i++) {
        char usage[32];
        (void)snprintf(usage, sizeof usage, "--%s %s", table[i].name,
                       table[i].argument != NULL ? table[i].argument : "");
        if ((set & CLI_TAKES(i)) != 0)
            (void)printf("  %-18s %s\n", usage, table[i].help);
    }
}

bool options_number(const char *what, const char *text, uint32_t least, uint32_t most,
                    uint32_t *number)
{
    const unsigned long long value = strtoull(text, NULL, 10);
    if (text[0] == '\0' || text[strspn(text, DIGITS)] != '\0' || value < least || value > most) {
        cli_note("%s must be a number from %" PRIu32 " to %" PRIu32 ", not `%s`", what, least, most,
                 text);
        return false;
    }
    *number = (uint32_t)value;
    return true;
}

bool options_timeout(const struct invocation *invocation, int64_t *timeout_ms)
{
    const char *text = invocation->options[CLI_TIMEOUT];
    *timeout_ms = -1;
    if (text == NULL)
        return true;
    char *end = NULL;
    const double seconds = strtod(text, &end);
    if (end == text || *end != '\0' || text[strspn(text, DIGITS ".")] != '\0' ||
        seconds > MOST_SECONDS) {
        cli_note("--timeout takes seconds from 0 to %d, such as 30 or 0.5, not `%s`", MOST_SECONDS,
                 text);
        return false;
    }
    *timeout_ms = (int64_t)(seconds * 1000);
    return true;
}

bool options_type(const struct invocation *invocation, uint16_t *type)
{
    const char *text = invocation->options[CLI_TYPE];
    uint32_t number = 0;
    *type = 0;
    if (text == NULL || (dns_type_from_text(type, text) && *type != 0))
        return true;
    if (text[0] == '\0' || text[strspn(text, DIGITS)] != '\0') {
        cli_note("unknown record type `%s`; try AAAA, A, PTR, SRV, TXT, UI or ANY", text);
        return false;
    }
    const bool valid = options_number("--type", text, 1, UINT16_MAX, &number);
    *type = (uint16_t)number;
    return valid;
}
