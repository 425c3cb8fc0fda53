/*
 * The daemons' log: one line a message on standard error.
 *
 * Arguments may come from the network: control characters and broken UTF-8 are
 * replaced. Each format string has its own rate limit, so a flood of one message
 * hides no other. A reader that stops reading loses lines and stalls nothing.
 */
#ifndef MANET_COMMON_SYSTEM_LOG_H
#define MANET_COMMON_SYSTEM_LOG_H

#include <stdbool.h>

/* One format string gives at most LOG_BURST lines in LOG_WINDOW_MS. */
#define LOG_BURST 20
#define LOG_WINDOW_MS 30000

/* The values are syslog's priorities. */
enum log_level {
    LOG_LEVEL_ERROR = 3,
    LOG_LEVEL_WARNING = 4,
    LOG_LEVEL_INFO = 6,
    LOG_LEVEL_DEBUG = 7,
};

/* `program` starts each line and must stay valid. Debug lines need `verbose`. */
void log_init(const char *program, bool verbose);

/* Logs one line, given without its newline. Keeps errno. */
void log_message(enum log_level level, const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#define log_error(...) log_message(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_message(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_message(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_message(LOG_LEVEL_DEBUG, __VA_ARGS__)

#endif
