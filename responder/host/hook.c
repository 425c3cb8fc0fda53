#include "responder/host/hook.h"

#include <signal.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>

#include "common/clock.h"
#include "common/system/events.h"
#include "common/system/log.h"

struct run {
    pid_t pid; /* 0 once it has ended */
    int64_t deadline;
};

struct hooks {
    struct event *child_ended;
    struct event *overdue;
    struct run runs[HOOK_MOST_RUNS];
};

static void run_reap(struct run *run)
{
    int status = 0;
    if (waitpid(run->pid, &status, WNOHANG) == 0)
        return;
    run->pid = 0;
    if (WIFSIGNALED(status))
        log_warning("the conflict hook was ended by signal %d", WTERMSIG(status));
    else if (WEXITSTATUS(status) != 0)
        log_warning("the conflict hook failed with status %d", WEXITSTATUS(status));
}

static void hooks_tend(struct hooks *hooks)
{
    const int64_t now = clock_now();
    int64_t next = CLOCK_NEVER;

    for (struct run *run = hooks->runs; run < hooks->runs + HOOK_MOST_RUNS; run++) {
        if (run->pid != 0)
            run_reap(run);
        if (run->pid != 0 && run->deadline <= now)
            kill(-run->pid, SIGKILL);
        else if (run->pid != 0 && run->deadline < next)
            next = run->deadline;
    }
    if (next == CLOCK_NEVER)
        event_del(hooks->overdue);
    else
        events_schedule(hooks->overdue, next - now);
}

static void on_event(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    hooks_tend(argument);
}

struct hooks *hooks_new(struct event_base *base)
{
    struct hooks *hooks = calloc(1, sizeof *hooks);
    if (hooks == NULL)
        return NULL;
    hooks->child_ended = evsignal_new(base, SIGCHLD, on_event, hooks);
    hooks->overdue = evtimer_new(base, on_event, hooks);
    if (hooks->child_ended == NULL || hooks->overdue == NULL ||
        event_add(hooks->child_ended, NULL) != 0) {
        hooks_free(hooks);
        return NULL;
    }
    return hooks;
}

void hooks_free(struct hooks *hooks)
{
    if (hooks == NULL)
        return;
    events_release(hooks->child_ended);
    events_release(hooks->overdue);
    free(hooks);
}

/* The hook gets its own process group, so that its children die with it. Returns an errno. */
static int spawn(pid_t *pid, const char *const *arguments)
{
    static const char *const environment[] = {
        "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin", NULL};
    posix_spawnattr_t attributes;
    sigset_t signals;

    int error = posix_spawnattr_init(&attributes);
    if (error != 0)
        return error;
    sigfillset(&signals);
    posix_spawnattr_setsigdefault(&attributes, &signals);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETSIGDEF | POSIX_SPAWN_SETPGROUP);
    error = posix_spawn(pid, arguments[0], NULL, &attributes, (char *const *)arguments,
                        (char *const *)environment);
    posix_spawnattr_destroy(&attributes);
    return error;
}

void hooks_run(struct hooks *hooks, const char *program, const char *address, const char *rival)
{
    const char *const arguments[] = {program, address, rival, NULL};
    const int64_t now = clock_now();

    for (struct run *run = hooks->runs; run < hooks->runs + HOOK_MOST_RUNS; run++) {
        if (run->pid != 0 || run->deadline > now)
            continue;
        pid_t pid = 0;
        const int error = spawn(&pid, arguments);
        if (error != 0)
            log_error("cannot run the conflict hook %s: %s", program, strerror(error));
        *run = (struct run){.pid = error == 0 ? pid : 0, .deadline = now + HOOK_TIME_MS};
        hooks_tend(hooks);
        return;
    }
    log_warning("too many conflicts: not running the hook for %s", address);
}
