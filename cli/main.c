/* manetctl: one table drives dispatch and help. */
#include <errno.h>
#include <jansson.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "cli/commands/commands.h"
#include "cli/gateway/dynamic.h"
#include "cli/options.h"
#include "cli/output/terminal.h"
#include "cli/overlay/overlay.h"
#include "cli/page/page.h"
#include "common/macros.h"

#define JSON CLI_TAKES(CLI_JSON)
#define REMOTE (CLI_TAKES(CLI_SERVER) | CLI_TAKES(CLI_KEY))

static const struct command commands[] = {
    {"status", command_status, "", 0, 0, JSON | CLI_TAKES(CLI_PROMETHEUS),
     "show this node's names, neighbours and counters (default)"},
    {"resolve", command_resolve, "NAME|ADDRESS", 1, 1,
     JSON | CLI_TAKES(CLI_TYPE) | CLI_TAKES(CLI_FORCE) | REMOTE, "look up a name or an address"},
    {"who", command_who, "[TEXT]", 0, 1,
     JSON | CLI_TAKES(CLI_WATCH) | CLI_TAKES(CLI_REFRESH) | CLI_TAKES(CLI_NAMES),
     "list who is reachable, or those who match TEXT"},
    {"services", command_services, "[TYPE]", 0, 1,
     JSON | CLI_TAKES(CLI_WATCH) | CLI_TAKES(CLI_NAMES),
     "list services, in the order in which to try them"},
    {"publish", command_publish, "TYPE PORT", 2, 2,
     CLI_TAKES(CLI_PRIORITY) | CLI_TAKES(CLI_WEIGHT) | CLI_TAKES(CLI_INSTANCE) |
         CLI_TAKES(CLI_TXT) | CLI_TAKES(CLI_SUBTYPE),
     "offer a service for as long as this command runs"},
    {"wait", command_wait, "NAME", 1, 1, JSON | CLI_TAKES(CLI_TIMEOUT) | REMOTE,
     "return the moment that the name appears"},
    {"conflict", command_conflict, "ADDRESS", 1, 1, JSON, "report an address that two nodes have"},
    {"map", command_map, "", 0, 0, JSON | CLI_TAKES(CLI_DOT), "draw the mesh's tree"},
    {"page", command_page, "[FILE]", 0, 1, CLI_TAKES(CLI_WATCH),
     "write a web page of who is here and what they offer"},
    {"zone", command_zone, "", 0, 0, JSON, "print this node's records as a zone file"},
    {"keygen", command_keygen, "[NAME]", 0, 1, CLI_TAKES(CLI_ALGORITHM), "print a new key file"},
    {"doctor", command_doctor, "[NAME]", 0, 1, JSON,
     "find why names do not resolve, and say what to do"},
    {"routes", command_routes, "", 0, 0, JSON, "show the overlay's routes (on a gateway)"},
    {"trace", command_trace, "NAME|ADDRESS", 1, 1, JSON | CLI_TAKES(CLI_TYPE),
     "follow a lookup through the overlay (on a gateway)"},
    {"dynamic", command_dynamic, "[NAME]", 0, 1, JSON,
     "list the records that updates have changed (on a gateway)"},
    {"drop", command_drop, "NAME [DATA]", 1, 2, JSON | CLI_TAKES(CLI_TYPE),
     "remove dynamic records of a name (on a gateway)"},
};

static void *allocate(size_t size)
{
    return cli_allocated(malloc(size));
}

static const struct command *find_command(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(commands[i].name, name) == 0)
            return &commands[i];
    }
    cli_note("unknown command `%s`", name);
    return NULL;
}

static enum cli_status point_to_help(const struct command *command)
{
    (void)fprintf(stderr, "Try `manetctl %s%s--help`.\n", command != NULL ? command->name : "",
                  command != NULL ? " " : "");
    return CLI_USAGE;
}

static void print_overview(void)
{
    (void)puts("Usage: manetctl [COMMAND] [OPTION]...\n"
               "Look up and list the names, people and services of a mesh network.\n\nCommands:");
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        char usage[64];
        (void)snprintf(usage, sizeof usage, "%s %s", commands[i].name, commands[i].operands);
        (void)printf("  %-20s %s\n", usage, commands[i].summary);
    }
    (void)puts("\nOptions (`manetctl COMMAND --help` shows a command's own):");
    options_print_help(JSON | CLI_TAKES(CLI_HELP) | CLI_TAKES(CLI_VERSION));
    (void)puts("\nExit status: 0 done, 1 failed, 2 not found or timed out, 64 wrong usage.");
}

static enum cli_status print_help(const char *name)
{
    if (name == NULL) {
        print_overview();
        return CLI_DONE;
    }
    const struct command *command = find_command(name);
    if (command == NULL)
        return point_to_help(NULL);
    (void)printf("Usage: manetctl %s %s%s[OPTION]...\n%c%s.\n\nOptions:\n", command->name,
                 command->operands, command->most_operands > 0 ? " " : "",
                 command->summary[0] - 'a' + 'A', command->summary + 1);
    options_print_help(command->options);
    return CLI_DONE;
}

static enum cli_status run(int argc, char **argv)
{
    struct invocation invocation;
    if (!options_parse(&invocation, argc, argv))
        return point_to_help(NULL);
    if (cli_has(&invocation, CLI_VERSION)) {
        (void)puts("manetctl (" PACKAGE_NAME ") " PACKAGE_VERSION);
        return CLI_DONE;
    }
    if (invocation.command != NULL && strcmp(invocation.command, "help") == 0)
        return print_help(invocation.operands[0]);
    if (cli_has(&invocation, CLI_HELP))
        return print_help(invocation.command);

    const struct command *command =
        invocation.command != NULL ? find_command(invocation.command) : &commands[0];
    if (command == NULL || !options_check(&invocation, command))
        return point_to_help(command);
    return command->run(&invocation);
}

int main(int argc, char **argv)
{
    json_set_alloc_funcs(allocate, free);
    terminal_start();
    const enum cli_status status = run(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout))
        return (int)cli_fail(CLI_FAILED, "cannot write the output: %s", strerror(errno));
    return (int)status;
}
