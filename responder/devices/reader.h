/* Reads one path of `host-files`: a file, a journal with its companions, or a folder of those. */
#ifndef MANET_RESPONDER_DEVICES_READER_H
#define MANET_RESPONDER_DEVICES_READER_H

#include "common/error.h"
#include "responder/devices/entries.h"
#include "responder/devices/warnings.h"
#include "responder/devices/watcher.h"

/* The worst that was found at a path. */
enum path_state {
    PATH_READ,
    PATH_BAD_LINES,
    PATH_MISSING,
    PATH_HIDDEN, /* by the systemd unit's sandbox */
    PATH_FORBIDDEN,
    PATH_FAILED,
};

struct path_report {
    const char *path;
    enum path_state state;
    char error[ERROR_SIZE]; /* the first fault of that kind, or "" */
    size_t entries;
    size_t bad_lines;
};

/* One reading of all paths. */
struct reader_run {
    struct watcher *watcher;
    struct warnings *warnings;
    struct entries entries;
    int64_t wall_clock_ms;
    int64_t wait_ms; /* if not 0, a file ends within a line, and should be read again by then */
};

/* Watches the report's path, adds its entries, logs its new faults, and fills in the report. */
void reader_read_path(struct reader_run *run, struct path_report *report);

#endif
