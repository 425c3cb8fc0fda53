#include "gateway/lease/report.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <syslog.h>

#include "common/text.h"

#define LINE_SIZE 1024

static bool detached;

void report_to_syslog(void)
{
    detached = true;
}

void report(enum log_level level, const char *format, ...)
{
    char line[LINE_SIZE], clean[LINE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    if (!detached) {
        log_message(level, "%s", line);
        return;
    }
    text_clean(clean, sizeof clean, line, strlen(line));
    syslog((int)level, "%s", clean);
}
