#include "cli/command.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text.h"

enum cli_status cli_fail(enum cli_status status, const char *format, ...)
{
    char raw[2048];
    char clean[3 * sizeof raw];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    text_clean(clean, sizeof clean, raw, strlen(raw));
    (void)fprintf(stderr, "manetctl: %s\n", clean);
    return status;
}

void *cli_allocated(void *memory)
{
    if (memory == NULL)
        exit((int)cli_fail(CLI_FAILED, "out of memory"));
    return memory;
}
