#include "common/system/log.h"

#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/clock.h"
#include "common/text.h"

#define TEXT_SIZE 1024
#define MOST_TOPICS 128

struct budget {
    const void *topic;
    int64_t since;
    unsigned used;
    unsigned skipped;
};

static struct {
    const char *program;
    bool verbose;
    bool journal;
    struct budget budgets[MOST_TOPICS];
} logger = {.program = "manet"};

/* systemd.exec(5): JOURNAL_STREAM names the device and inode that lead to the journal. */
static bool writes_to_journal(void)
{
    const char *stream = getenv("JOURNAL_STREAM");
    struct stat status;
    char ours[48];

    if (stream == NULL || fstat(STDERR_FILENO, &status) != 0)
        return false;
    snprintf(ours, sizeof ours, "%ju:%ju", (uintmax_t)status.st_dev, (uintmax_t)status.st_ino);
    return strcmp(stream, ours) == 0;
}

void log_init(const char *program, bool verbose)
{
    logger.program = program;
    logger.verbose = verbose;
    logger.journal = writes_to_journal();
}

/* Returns NULL if the topic has had its share for now. */
static struct budget *budget_spend(enum log_level level, const void *topic)
{
    if (level == LOG_LEVEL_DEBUG && !logger.verbose)
        return NULL;
    /* Once the table is full, all further topics share its last entry. */
    struct budget *budget = logger.budgets;
    while (budget < &logger.budgets[MOST_TOPICS - 1] && budget->topic != NULL &&
           budget->topic != topic)
        budget++;

    const int64_t now = clock_now();
    if (budget->topic == NULL || now - budget->since >= LOG_WINDOW_MS) {
        budget->topic = topic;
        budget->since = now;
        budget->used = 0;
    }
    if (budget->used == LOG_BURST) {
        budget->skipped++;
        return NULL;
    }
    budget->used++;
    return budget;
}

static void write_line(enum log_level level, struct budget *budget, const char *text)
{
    char prefix[32];
    char clean[TEXT_SIZE];
    char note[64] = "";
    char line[sizeof prefix + sizeof clean + sizeof note];

    if (logger.journal)
        snprintf(prefix, sizeof prefix, "<%d>", (int)level);
    else
        snprintf(prefix, sizeof prefix, "%s: %s", logger.program,
                 level == LOG_LEVEL_WARNING ? "warning: " : "");
    text_clean(clean, sizeof clean, text, strlen(text));
    if (budget->skipped > 0)
        snprintf(note, sizeof note, " (%u such lines were skipped)", budget->skipped);
    else if (budget->used == LOG_BURST)
        snprintf(note, sizeof note, " (skipping such lines for a while)");

    const int size = snprintf(line, sizeof line, "%s%s%s\n", prefix, clean, note);
    struct pollfd output = {.fd = STDERR_FILENO, .events = POLLOUT};
    if (poll(&output, 1, 0) == 1 && write(STDERR_FILENO, line, (size_t)size) == size)
        budget->skipped = 0;
    else
        budget->skipped++;
}

void log_message(enum log_level level, const char *format, ...)
{
    const int saved = errno;
    struct budget *budget = budget_spend(level, format);
    if (budget != NULL) {
        char text[TEXT_SIZE];
        va_list arguments;
        va_start(arguments, format);
        vsnprintf(text, sizeof text, format, arguments);
        va_end(arguments);
        write_line(level, budget, text);
    }
    errno = saved;
}
