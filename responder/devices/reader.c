#include "responder/devices/reader.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <fnmatch.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/system/file.h"
#include "common/system/log.h"
#include "responder/devices/parse.h"

/* No file has more lines, so each of a journal's files has its own range of sequence numbers. */
#define SEQUENCE_STEP ((uint32_t)PARSE_MOST_SIZE + 1)

struct file {
    struct reader_run *run;
    struct path_report *report;
    const char *path;
    enum format format;
};

static bool matches_any(const char *const *patterns, const char *text)
{
    while (*patterns != NULL && fnmatch(*patterns, text, 0) != 0)
        patterns++;
    return *patterns != NULL;
}

static void note(struct path_report *report, enum path_state state, const char *error)
{
    if (state <= report->state)
        return;
    report->state = state;
    error_set(report->error, "%s", error);
}

static void on_bad_line(void *context, unsigned line, const char *word, const char *fault)
{
    const struct file *file = context;
    char error[ERROR_SIZE];

    error_set(error, "%.300s:%u: `%.80s` %s", file->path, line, word, fault);
    file->report->bad_lines++;
    note(file->report, PATH_BAD_LINES, error);
    if (warnings_is_new(file->run->warnings, file->path, word, fault))
        log_warning("%s; skipping the line", error);
}

static enum path_state state_of(const char *path, int cause)
{
    /* PrivateTmp and ProtectHome hide these. systemd sets the variable for our unit. */
    static const char *const hidden[] = {"/tmp/*", "/var/tmp/*", "/home/*", "/root/*", NULL};

    if (cause != ENOENT && cause != EACCES)
        return PATH_FAILED;
    if (getenv("RUNTIME_DIRECTORY") != NULL && matches_any(hidden, path))
        return PATH_HIDDEN;
    return cause == ENOENT ? PATH_MISSING : PATH_FORBIDDEN;
}

static const char *explain(int cause)
{
    switch (cause) {
    case EFBIG:
        return "it is larger than 8 MiB";
    case ESPIPE:
        return "it is no regular file";
    case E2BIG:
        return "the files have too many entries";
    default:
        return strerror(cause);
    }
}

static void report_failure(const struct file *file, int cause)
{
    static const char *const advice[] = {
        [PATH_MISSING] = "; waiting for it",
        [PATH_HIDDEN] = "; the systemd unit hides /tmp, /var/tmp, /home and /root",
        [PATH_FORBIDDEN] = "; let the daemon's user read it, or list it in host-files and restart",
        [PATH_FAILED] = "",
    };
    const enum path_state state = state_of(file->path, cause);
    char error[ERROR_SIZE];

    error_set(error, "cannot read %.300s: %s", file->path, explain(cause));
    note(file->report, state, error);
    if (warnings_is_new(file->run->warnings, file->path, "", error))
        log_message(state == PATH_MISSING ? LOG_LEVEL_INFO : LOG_LEVEL_WARNING, "%s%s", error,
                    advice[state]);
}

static void parse_bytes(struct file *file, char *bytes, size_t size, const struct stat *status,
                        uint32_t first_sequence)
{
    struct reader_run *run = file->run;
    const int64_t changed_ms =
        (int64_t)status->st_ctim.tv_sec * 1000 + status->st_ctim.tv_nsec / 1000000;
    const struct parse_job job = {&run->entries, first_sequence,
                                  llabs(run->wall_clock_ms - changed_ms), on_bad_line, file};
    const struct parse_result result = parse_host_file(&job, bytes, size);

    file->format = result.format;
    if (result.wait_ms > 0 && (run->wait_ms == 0 || result.wait_ms < run->wait_ms))
        run->wait_ms = result.wait_ms;
}

/* Returns an errno, or 0. A file that changes meanwhile raises an event, and is read again. */
static int parse_descriptor(struct file *file, int fd, uint32_t first_sequence)
{
    struct stat status;

    if (fstat(fd, &status) != 0)
        return errno;
    if (!S_ISREG(status.st_mode))
        return S_ISDIR(status.st_mode) ? EISDIR : ESPIPE;
    if (status.st_size > PARSE_MOST_SIZE)
        return EFBIG;
    char *bytes = malloc((size_t)status.st_size + 1);
    const ssize_t size = bytes != NULL ? read(fd, bytes, (size_t)status.st_size) : -1;
    const int cause = size < 0 ? errno : 0;
    if (size >= 0)
        parse_bytes(file, bytes, (size_t)size, &status, first_sequence);
    free(bytes);
    return cause;
}

static int parse_file(struct file *file, uint32_t first_sequence)
{
    const int fd = open(file->path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    const int cause = fd < 0 ? errno : parse_descriptor(file, fd, first_sequence);

    file_close(fd);
    return cause;
}

/* Returns whether there is such a file. */
static bool read_companion(const struct file *journal, const char *suffix, uint32_t first_sequence)
{
    char path[PATH_MAX + sizeof ".completed"];
    char *real = realpath(journal->path, NULL);
    struct file file = {journal->run, journal->report, path, FORMAT_KEA};

    snprintf(path, sizeof path, "%s%s", real != NULL ? real : journal->path, suffix);
    free(real);
    const int cause = parse_file(&file, first_sequence);
    if (cause != 0 && cause != ENOENT)
        report_failure(&file, cause);
    return cause != ENOENT;
}

/* Kea's clean-up moves the journal to FILE.1, and merges that with FILE.2 into FILE.completed. */
static int read_file(struct file *file, bool in_folder)
{
    static const char *const companions[] = {"*.[12]", "*.completed", NULL};
    struct entries *entries = &file->run->entries;
    const size_t first = entries->count;
    const int cause = parse_file(file, 2 * SEQUENCE_STEP);

    if (file->format == FORMAT_KEA && in_folder && matches_any(companions, file->path)) {
        entries->count = first;
    } else if (file->format == FORMAT_KEA) {
        if (!read_companion(file, ".completed", 0)) {
            read_companion(file, ".1", SEQUENCE_STEP);
            read_companion(file, ".2", 0);
        }
        entries_replay(entries, first);
    }
    if (!entries->overflowed)
        return cause;
    /* Part of a journal would bring back leases that have ended. */
    entries->count = first;
    entries->overflowed = false;
    return E2BIG;
}

static int is_wanted(const struct dirent *entry)
{
    /* These are left by editors, by package managers, by programs that rename, and by Kea. */
    static const char *const ignored[] = {
        ".*",    "#*#",   "*~",    "*.bak",     "*.old", "*.orig",   "*.dpkg-*",   "*.ucf-*",
        "*.swp", "*.tmp", "*.new", "*.rpm???*", "*.pid", "*.output", "*-serverid", NULL,
    };
    return !matches_any(ignored, entry->d_name);
}

static void read_in_folder(const struct file *folder, const struct dirent *entry)
{
    char path[PATH_MAX + NAME_MAX + 1];
    struct file file = {folder->run, folder->report, path, FORMAT_HOSTS};
    const bool has_slash = folder->path[strlen(folder->path) - 1] == '/';

    snprintf(path, sizeof path, "%s%s%s", folder->path, has_slash ? "" : "/", entry->d_name);
    if (entry->d_type == DT_LNK || entry->d_type == DT_UNKNOWN)
        watcher_add(folder->run->watcher, path);
    else if (entry->d_type != DT_REG)
        return;
    const int cause = read_file(&file, true);
    if (cause != 0 && cause != ENOENT && cause != EISDIR && cause != ESPIPE)
        report_failure(&file, cause);
}

static int read_folder(const struct file *folder)
{
    struct dirent **names = NULL;
    const int count = scandir(folder->path, &names, is_wanted, alphasort);

    if (count < 0)
        return errno;
    for (int i = 0; i < count; i++) {
        read_in_folder(folder, names[i]);
        free(names[i]);
    }
    free((void *)names);
    return 0;
}

void reader_read_path(struct reader_run *run, struct path_report *report)
{
    const char *path = report->path;
    struct file file = {run, report, path, FORMAT_HOSTS};
    const size_t first = run->entries.count;

    *report = (struct path_report){.path = path};
    watcher_add(run->watcher, path);
    int cause = read_file(&file, false);
    if (cause == EISDIR)
        cause = read_folder(&file);
    if (cause != 0)
        report_failure(&file, cause);
    report->entries = run->entries.count - first;
}
