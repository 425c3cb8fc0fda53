#include "responder/devices/host_files.h"

#include <errno.h>
#include <malloc.h>
#include <stdlib.h>
#include <sys/timerfd.h>
#include <unistd.h>

#include "common/macros.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "responder/mesh/base/limits.h"

/* A reading waits this long after a change, so that most rewrites are over. */
#define SETTLE_MS 50
/* With large files it waits longer, so that reading takes about a tenth of the time at most. */
#define REST_FACTOR 10
#define MOST_SETTLE_MS 1000
#define POLL_MS 2000
/* inotify does not tell when a file system is mounted, so a missing path is tried again. */
#define RETRY_MS 30000
#define MOST_ALARM_SECONDS 86400

struct host_files {
    struct host_files_events events;
    const struct settings *settings;
    struct path_report *reports;
    size_t report_count;
    struct device_table table;
    struct warnings warnings;
    struct watcher *watcher;

    struct event *settled; /* starts a reading after a change */
    int64_t settle_ms;
    struct event *again; /* starts the reading that the last one asked for */
    int64_t again_ms;
    struct event *alarm; /* fires when the first lease ends, and when the clock is set */
    int alarm_fd;
};

static void read_within(struct host_files *files, int64_t delay_ms)
{
    files->again_ms = MIN_OF(files->again_ms, delay_ms);
}

void host_files_review(struct host_files *files)
{
    if (!evtimer_pending(files->settled, NULL))
        events_schedule(files->settled, files->settle_ms);
}

static void on_changed(void *context)
{
    host_files_review(context);
}

static void on_alarm(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    uint64_t expirations = 0;

    if (read(fd, &expirations, sizeof expirations) > 0 || errno == ECANCELED)
        host_files_review(argument);
}

/* An ended lease needs the alarm too, since it counts again if the clock is set back. */
static void set_alarm(const struct host_files *files, const struct entries *entries,
                      int64_t wall_clock)
{
    int64_t first_end = wall_clock + MOST_ALARM_SECONDS;
    bool any = false;

    for (size_t i = 0; i < entries->count; i++) {
        const int64_t expires = entries->items[i].expires;
        any |= expires != 0;
        if (expires > wall_clock)
            first_end = MIN_OF(first_end, expires);
    }
    const struct itimerspec timer = {.it_value.tv_sec = any ? (time_t)first_end : 0};
    timerfd_settime(files->alarm_fd, TFD_TIMER_ABSTIME | TFD_TIMER_CANCEL_ON_SET, &timer, NULL);
}

static bool is_reserved(const struct entry *entry)
{
    const char *label = (const char *)entry->label + 1;

    /* Browsers and Windows ask these two for their proxy and their router. */
    if (entry->identity != 0 && (strcmp(label, "wpad") == 0 || strcmp(label, "isatap") == 0))
        return true;
    /* Stock hosts files give ip6-localnet the address fe00::, which looks routable. */
    return strcmp(label, "localhost") == 0 || strcmp(label, "ip6-localnet") == 0 ||
           strcmp(label, "eui-64") == 0;
}

static void keep_shared(const struct host_files *files, struct entries *entries, int64_t wall_clock)
{
    size_t kept = 0;

    for (size_t i = 0; i < entries->count; i++) {
        const struct entry *entry = &entries->items[i];
        if (!lease_has_ended(entry->expires, wall_clock) && !is_reserved(entry) &&
            settings_match_host(files->settings, (const char *)entry->label + 1) &&
            !files->events.is_own(files->events.context, entry))
            entries->items[kept++] = *entry;
    }
    entries->count = kept;
}

static void read_paths(struct host_files *files, struct reader_run *run)
{
    for (size_t i = 0; i < files->report_count; i++) {
        reader_read_path(run, &files->reports[i]);
        if (files->reports[i].state >= PATH_MISSING)
            read_within(files, RETRY_MS);
    }
    if (!watcher_finish(files->watcher))
        read_within(files, POLL_MS);
    if (run->wait_ms > 0)
        read_within(files, run->wait_ms);
}

static void update_table(struct host_files *files, const struct table_reading *reading)
{
    struct device_table *table = &files->table;
    const bool overflowed = table->overflowed;

    if (!device_table_update(table, reading)) {
        log_warning("out of memory for the devices of host-files; trying again");
        read_within(files, POLL_MS);
        return;
    }
    if (table->overflowed && !overflowed)
        log_warning("too many devices: a node takes %d; choose with the setting `host-patterns`",
                    MESH_MOST_DEVICES);
    if (table->deadline != CLOCK_NEVER)
        read_within(files, MAX_OF(table->deadline - clock_now(), 0));
    files->events.read(files->events.context, table->devices, table->count);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct host_files *files = argument;
    const int64_t now = clock_now();
    struct timespec wall = {0};

    clock_gettime(CLOCK_REALTIME, &wall);
    struct reader_run run = {
        .watcher = files->watcher,
        .warnings = &files->warnings,
        .wall_clock_ms = (int64_t)wall.tv_sec * 1000 + wall.tv_nsec / 1000000,
    };
    files->again_ms = CLOCK_NEVER;
    read_paths(files, &run);
    set_alarm(files, &run.entries, wall.tv_sec);
    keep_shared(files, &run.entries, wall.tv_sec);
    update_table(files, &(struct table_reading){&run.entries, run.wait_ms > 0, now, wall.tv_sec});
    warnings_finish(&files->warnings, run.wait_ms == 0 && files->table.deadline == CLOCK_NEVER);
    entries_free(&run.entries);
#ifdef __GLIBC__
    /* glibc would keep the reading's memory, which is more than the devices themselves take. */
    malloc_trim(0);
#endif
    files->settle_ms = MIN_OF(SETTLE_MS + REST_FACTOR * (clock_now() - now), MOST_SETTLE_MS);
    if (files->again_ms != CLOCK_NEVER)
        events_schedule(files->again, files->again_ms);
    else
        event_del(files->again);
}

struct host_files *host_files_new(struct event_base *base, const struct host_files_events *events)
{
    struct host_files *files = calloc(1, sizeof *files);
    if (files == NULL)
        return NULL;
    files->events = *events;
    files->watcher = watcher_new(base, on_changed, files);
    files->settled = evtimer_new(base, on_timer, files);
    files->again = evtimer_new(base, on_timer, files);
    files->alarm_fd = timerfd_create(CLOCK_REALTIME, TFD_CLOEXEC | TFD_NONBLOCK);
    if (files->alarm_fd >= 0)
        files->alarm = event_new(base, files->alarm_fd, EV_READ | EV_PERSIST, on_alarm, files);
    if (files->watcher != NULL && files->settled != NULL && files->again != NULL &&
        files->alarm != NULL && event_add(files->alarm, NULL) == 0)
        return files;
    host_files_free(files);
    return NULL;
}

void host_files_free(struct host_files *files)
{
    if (files == NULL)
        return;
    watcher_free(files->watcher);
    events_release(files->settled);
    events_release(files->again);
    events_release(files->alarm);
    file_close(files->alarm_fd);
    device_table_free(&files->table);
    free(files->reports);
    free(files);
}

void host_files_configure(struct host_files *files, const struct settings *settings)
{
    free(files->reports);
    files->settings = settings;
    files->reports = calloc(settings->host_file_count, sizeof *files->reports);
    files->report_count = files->reports != NULL ? settings->host_file_count : 0;
    for (size_t i = 0; i < files->report_count; i++)
        files->reports[i].path = settings->host_files[i];
    if (files->reports == NULL)
        log_error("out of memory for host-files");
    events_schedule(files->settled, 0);
}

const struct path_report *host_files_report(const struct host_files *files, size_t index)
{
    return index < files->report_count ? &files->reports[index] : NULL;
}

const struct device_table *host_files_table(const struct host_files *files)
{
    return &files->table;
}
