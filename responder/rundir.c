#include "responder/rundir.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/inotify.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/cache/format.h"
#include "common/control/control.h"
#include "common/resolver/transport.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"

#define LOCK_PATH MANET_RUN_DIR "/lock"
/* This lets an `rm -r` finish before anything is put back. */
#define SETTLE_MS 100
#define RETRY_MS 2000

struct rundir {
    struct event_base *base;
    struct local_server *local;
    struct control_server *control;
    struct publisher *publisher;
    int lock_fd;
    int inotify_fd; /* -1 if the user has no inotify instance left; we then poll */
    struct event *deleted;
    struct event *timer;
    bool serving; /* the sockets in the folder are ours, not those of an earlier run */
    bool needs_restart;
    char error[ERROR_SIZE];
};

static bool lacks_room(int cause)
{
    return cause == ENOSPC || cause == EDQUOT;
}

/* Keeps errno. */
static bool fail(char error[ERROR_SIZE], const char *action, const char *path)
{
    const int cause = errno;
    error_set(error, "cannot %s %s: %s", action, path, strerror(cause));
    errno = cause;
    return false;
}

static bool holds_lock(const struct rundir *rundir)
{
    struct stat ours;
    struct stat named;
    return fstat(rundir->lock_fd, &ours) == 0 && stat(LOCK_PATH, &named) == 0 &&
           ours.st_ino == named.st_ino && ours.st_dev == named.st_dev;
}

/* The lock file is not readable, or any user could hold it against us. Sets errno on failure. */
static bool take_lock(struct rundir *rundir, char error[ERROR_SIZE])
{
    if (!file_make_folder(MANET_RUN_DIR, 0755))
        return fail(error, "make", MANET_RUN_DIR);
    const int fd = open(LOCK_PATH, O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0600);
    if (fd < 0)
        return fail(error, "open", LOCK_PATH);
    if (flock(fd, LOCK_EX | LOCK_NB) != 0) {
        file_close(fd);
        return errno == EWOULDBLOCK ? error_set(error, "another manetd is already running")
                                    : fail(error, "lock", LOCK_PATH);
    }
    file_close(rundir->lock_fd);
    rundir->lock_fd = fd;
    rundir->serving = false;
    return true;
}

static bool open_sockets(struct rundir *rundir, char error[ERROR_SIZE])
{
    if ((!rundir->serving || access(RESOLVER_SOCKET_PATH, F_OK) != 0) &&
        !local_server_open_socket(rundir->local, RESOLVER_SOCKET_PATH))
        return fail(error, "open", RESOLVER_SOCKET_PATH);
    if ((!rundir->serving || access(CONTROL_PATH, F_OK) != 0) &&
        !control_server_open(rundir->control, CONTROL_PATH))
        return fail(error, "open", CONTROL_PATH);
    if ((!rundir->serving || access(CACHE_SOCKET_PATH, F_OK) != 0) &&
        !publisher_open_socket(rundir->publisher, rundir->base, CACHE_SOCKET_PATH))
        return fail(error, "open", CACHE_SOCKET_PATH);
    rundir->serving = true;
    return true;
}

static bool complete(struct rundir *rundir, char error[ERROR_SIZE])
{
    if (!holds_lock(rundir) && !take_lock(rundir, error)) {
        /* The unit's sandbox lets us write in the folder, but not in /run. */
        rundir->needs_restart = (errno == EROFS || errno == EACCES || errno == ENOENT) &&
                                getenv("RUNTIME_DIRECTORY") != NULL;
        return false;
    }
    const bool written = publisher_inspect(rundir->publisher) || fail(error, "write", CACHE_PATH);
    return open_sockets(rundir, error) && written;
}

static void inspect(struct rundir *rundir)
{
    const uint32_t removals = IN_DELETE | IN_MOVED_FROM | IN_DELETE_SELF | IN_MOVE_SELF;
    char error[ERROR_SIZE] = "";

    const bool whole = complete(rundir, error);
    if (!whole && rundir->error[0] == '\0' && !rundir->needs_restart)
        log_warning("%s; staying on the mesh, and trying again", error);
    else if (whole && rundir->error[0] != '\0')
        log_info("%s is complete again", MANET_RUN_DIR);
    memcpy(rundir->error, error, sizeof error);
    /* The second look at the lock catches a deletion from before the watch began. */
    if (!whole || inotify_add_watch(rundir->inotify_fd, MANET_RUN_DIR, removals) < 0 ||
        !holds_lock(rundir))
        events_schedule(rundir->timer, RETRY_MS);
}

static void on_timer(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    inspect(argument);
}

void rundir_inspect_soon(const struct rundir *rundir)
{
    if (!evtimer_pending(rundir->timer, NULL))
        events_schedule(rundir->timer, SETTLE_MS);
}

static void on_deleted(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    char ignored[sizeof(struct inotify_event) + NAME_MAX + 1];

    if (read(fd, ignored, sizeof ignored) > 0)
        rundir_inspect_soon(argument);
}

struct rundir *rundir_claim(struct event_base *base, char error[ERROR_SIZE])
{
    struct rundir *rundir = malloc(sizeof *rundir);
    if (rundir == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    *rundir = (struct rundir){
        .base = base,
        .lock_fd = -1,
        .inotify_fd = -1,
        .timer = evtimer_new(base, on_timer, rundir),
    };
    if (rundir->timer == NULL)
        error_set(error, "out of memory");
    else if (take_lock(rundir, error) || lacks_room(errno))
        return rundir;
    rundir_free(rundir);
    return NULL;
}

void rundir_free(struct rundir *rundir)
{
    if (rundir == NULL)
        return;
    events_release(rundir->deleted);
    events_release(rundir->timer);
    file_close(rundir->inotify_fd);
    file_close(rundir->lock_fd);
    free(rundir);
}

void rundir_serve(struct rundir *rundir, struct local_server *local, struct control_server *control,
                  struct publisher *publisher)
{
    rundir->local = local;
    rundir->control = control;
    rundir->publisher = publisher;
    const int fd = inotify_init1(IN_NONBLOCK | IN_CLOEXEC);
    if (fd >= 0)
        rundir->deleted = event_new(rundir->base, fd, EV_READ | EV_PERSIST, on_deleted, rundir);
    if (rundir->deleted != NULL && event_add(rundir->deleted, NULL) == 0)
        rundir->inotify_fd = fd;
    else
        file_close(fd);
    inspect(rundir);
}

const char *rundir_error(const struct rundir *rundir)
{
    return rundir->error;
}

bool rundir_needs_restart(const struct rundir *rundir)
{
    return rundir->needs_restart;
}
