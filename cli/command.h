/* What each command of manetctl is given, and how it ends. */
#ifndef MANET_CLI_COMMAND_H
#define MANET_CLI_COMMAND_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define CLI_MOST_OPERANDS 2
#define CLI_MOST_REPEATS 256

enum cli_status {
    CLI_DONE = 0,
    CLI_FAILED = 1,
    CLI_NOT_FOUND = 2, /* or timed out */
    CLI_USAGE = 64,
};

/* Each option has a row in the table of options.c. */
enum cli_option {
    CLI_TYPE,
    CLI_FORCE,
    CLI_TIMEOUT,
    CLI_SERVER,
    CLI_KEY,
    CLI_WATCH,
    CLI_REFRESH,
    CLI_NAMES,
    CLI_PRIORITY,
    CLI_WEIGHT,
    CLI_INSTANCE,
    CLI_TXT,
    CLI_SUBTYPE,
    CLI_DOT,
    CLI_ALGORITHM,
    CLI_PROMETHEUS,
    CLI_JSON,
    CLI_HELP,
    CLI_VERSION,
    CLI_OPTION_COUNT,
};

#define CLI_TAKES(option) (1U << (option))

struct invocation {
    const char *command;                     /* NULL for the bare program */
    const char *operands[CLI_MOST_OPERANDS]; /* NULL where absent */
    size_t operand_count;
    const char *options[CLI_OPTION_COUNT]; /* its argument, "" for a switch, NULL if absent */
    /* Each use of --txt and --subtype, which may be repeated. */
    struct {
        enum cli_option option;
        const char *argument;
    } repeats[CLI_MOST_REPEATS];
    size_t repeat_count;
};

struct command {
    const char *name;
    enum cli_status (*run)(const struct invocation *invocation);
    const char *operands; /* for the help */
    size_t least_operands;
    size_t most_operands;
    unsigned options; /* the CLI_TAKES() bits of those that it accepts */
    const char *summary;
};

static inline bool cli_has(const struct invocation *invocation, enum cli_option option)
{
    return invocation->options[option] != NULL;
}

/* Prints "manetctl: ..." as printable text on standard error, and returns `status`. */
enum cli_status cli_fail(enum cli_status status, const char *format, ...)
    __attribute__((format(printf, 2, 3)));
#define cli_note(...) ((void)cli_fail(CLI_DONE, __VA_ARGS__))

/* Ends the program if an allocation gave NULL. jansson's allocations pass through it by themselves.
 */
void *cli_allocated(void *memory);

#endif
