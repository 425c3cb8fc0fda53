#include "responder/devices/watcher.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "common/hash.h"
#include "common/system/events.h"
#include "common/system/file.h"

#define MOST_LINKS 40 /* as in Linux */
#define ANY_NAME 0
#define FOLDER_EVENTS (IN_CREATE | IN_DELETE | IN_MOVE | IN_ATTRIB)

struct watch {
    int descriptor;
    uint64_t stem; /* of the names in the folder that matter, or ANY_NAME */
    bool renewed;
};

struct watcher {
    void (*changed)(void *context);
    void *context;
    int fd; /* -1 if the user has no inotify instance left */
    struct event *readable;
    struct watch *watches;
    size_t count;
    bool failed;
};

/* A name counts up to its first dot, so that a file's companions, such as FILE.2, count too. */
static uint64_t stem_of(const char *name)
{
    return hash_bytes(0, name, strcspn(name, "./")) | 1;
}

static bool matters(const struct watcher *watcher, const struct inotify_event *event)
{
    const uint64_t stem = event->len > 0 ? stem_of(event->name) : ANY_NAME;

    for (size_t i = 0; i < watcher->count; i++) {
        const struct watch *watch = &watcher->watches[i];
        if (watch->descriptor == event->wd &&
            (stem == ANY_NAME || watch->stem == ANY_NAME || watch->stem == stem))
            return true;
    }
    return (event->mask & IN_Q_OVERFLOW) != 0;
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    const struct watcher *watcher = argument;
    _Alignas(struct inotify_event) char events[4096];
    const ssize_t size = read(fd, events, sizeof events);

    for (ssize_t at = 0; at < size;) {
        const struct inotify_event *event = (const void *)(events + at);
        if (matters(watcher, event)) {
            watcher->changed(watcher->context);
            return;
        }
        at += (ssize_t)(sizeof *event + event->len);
    }
}

struct watcher *watcher_new(struct event_base *base, void (*changed)(void *context), void *context)
{
    struct watcher *watcher = malloc(sizeof *watcher);
    if (watcher == NULL)
        return NULL;
    *watcher = (struct watcher){changed, context, .fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC)};
    if (watcher->fd < 0)
        return watcher;
    watcher->readable = event_new(base, watcher->fd, EV_READ | EV_PERSIST, on_readable, watcher);
    if (watcher->readable != NULL && event_add(watcher->readable, NULL) == 0)
        return watcher;
    watcher_free(watcher);
    return NULL;
}

void watcher_free(struct watcher *watcher)
{
    if (watcher == NULL)
        return;
    events_release(watcher->readable);
    file_close(watcher->fd);
    free(watcher->watches);
    free(watcher);
}

static bool note_watch(struct watcher *watcher, int descriptor, uint64_t stem)
{
    size_t at = 0;

    while (at < watcher->count &&
           (watcher->watches[at].descriptor != descriptor || watcher->watches[at].stem != stem))
        at++;
    if (at == watcher->count) {
        struct watch *grown = realloc(watcher->watches, (at + 1) * sizeof *grown);
        if (grown == NULL)
            return false;
        watcher->watches = grown;
        watcher->count++;
    }
    watcher->watches[at] = (struct watch){descriptor, stem, true};
    return true;
}

/* Returns false if the path leads nowhere. The watch on its folder tells when that changes. */
static bool add_watch(struct watcher *watcher, const char *path, uint32_t events, uint64_t stem)
{
    const int descriptor = inotify_add_watch(watcher->fd, path, events | IN_MASK_ADD);

    if (descriptor < 0 && (errno == ENOENT || errno == ENOTDIR))
        return false;
    watcher->failed |= descriptor < 0 || !note_watch(watcher, descriptor, stem);
    return true;
}

/*
 * Watches each folder of `path` for the name that follows it. At a symbolic link, it writes the
 * link's target in its place and returns true.
 */
static bool walk_to_link(struct watcher *watcher, char path[PATH_MAX])
{
    char part[PATH_MAX];
    char target[PATH_MAX];

    for (int start = (int)strspn(path, "/"); path[start] != '\0';) {
        const int end = start + (int)strcspn(path + start, "/");
        snprintf(part, sizeof part, "%.*s", start, path);
        if (!add_watch(watcher, start > 0 ? part : ".", FOLDER_EVENTS, stem_of(path + start)))
            return false;
        snprintf(part, sizeof part, "%.*s", end, path);
        const ssize_t size = readlink(part, target, sizeof target);
        if (size > 0) {
            const int length =
                snprintf(part, sizeof part, "%.*s%.*s%s", target[0] == '/' ? 0 : start, path,
                         (int)size, target, path + end);
            memcpy(path, part, strlen(part) + 1);
            return length < PATH_MAX;
        }
        start = end + (int)strspn(path + end, "/");
    }
    add_watch(watcher, path, FOLDER_EVENTS | IN_MODIFY | IN_CLOSE_WRITE, ANY_NAME);
    return false;
}

void watcher_add(struct watcher *watcher, const char *path)
{
    char resolved[PATH_MAX];

    snprintf(resolved, sizeof resolved, "%s", path);
    for (int links = 0; links <= MOST_LINKS; links++)
        if (!walk_to_link(watcher, resolved))
            return;
}

static bool is_renewed(const struct watcher *watcher, int descriptor)
{
    for (size_t i = 0; i < watcher->count; i++)
        if (watcher->watches[i].descriptor == descriptor && watcher->watches[i].renewed)
            return true;
    return false;
}

bool watcher_finish(struct watcher *watcher)
{
    const bool failed = watcher->failed;
    size_t kept = 0;

    for (size_t i = 0; i < watcher->count; i++)
        if (!watcher->watches[i].renewed && !is_renewed(watcher, watcher->watches[i].descriptor))
            inotify_rm_watch(watcher->fd, watcher->watches[i].descriptor);
    for (size_t i = 0; i < watcher->count; i++) {
        if (!watcher->watches[i].renewed)
            continue;
        watcher->watches[kept] = watcher->watches[i];
        watcher->watches[kept++].renewed = false;
    }
    watcher->count = kept;
    watcher->failed = false;
    return !failed;
}
