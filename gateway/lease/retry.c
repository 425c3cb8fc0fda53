#include "gateway/lease/retry.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/macros.h"
#include "gateway/lease/agent.h"
#include "gateway/lease/report.h"
#include "gateway/support/moment.h"

/* How often we look for tasks that the lease script has added. */
#define POLL_MS 500

/* A corrected key or server takes effect with the next try. A broken config changes nothing. */
static void reload(struct agent *agent, const char *path)
{
    char error[CONF_ERROR_SIZE];
    struct lease_settings settings;
    if (!lease_settings_load(&settings, path, error)) {
        lease_settings_free(&settings);
        return;
    }
    lease_settings_free(&agent->settings);
    agent->settings = settings;
}

static bool next_task(const struct agent *agent, struct address *address, int64_t *due)
{
    if (spool_next(agent->spool, address, due))
        return true;
    report(LOG_LEVEL_ERROR, "%s", spool_error(agent->spool));
    return false;
}

static bool drain(struct agent *agent, const char *path)
{
    struct address address;
    int64_t due;
    while (next_task(agent, &address, &due)) {
        if (due == CLOCK_NEVER)
            return true;
        const int64_t now = moment_now().wall;
        if (due > now) {
            poll(NULL, 0, (int)MIN_OF(due - now, POLL_MS));
            continue;
        }
        reload(agent, path);
        if (!agent_retry(agent, &address, now))
            return false;
    }
    return false;
}

/* We look again after unlocking, since a script may add a task while we still hold the lock. */
static bool work(struct agent *agent, const char *path, bool wait)
{
    struct address address;
    int64_t due = 0;
    while (due != CLOCK_NEVER && spool_lock_retries(agent->spool, wait)) {
        const bool drained = drain(agent, path);
        spool_unlock_retries(agent->spool);
        if (!drained || !next_task(agent, &address, &due))
            return false;
    }
    return true;
}

static bool try_all(struct agent *agent)
{
    struct registrations all;
    bool fine = spool_list(agent->spool, NULL, &all);
    if (!fine)
        report(LOG_LEVEL_ERROR, "%s", spool_error(agent->spool));
    for (size_t i = 0; fine && i < all.count; i++)
        fine = all.items[i].tasks == 0 || agent_retry(agent, &all.items[i].address, CLOCK_NEVER);
    free(all.items);
    return fine;
}

bool retry_run(const char *path)
{
    struct agent *agent = agent_open(path);
    const bool done = agent != NULL && try_all(agent) && work(agent, path, true);
    agent_close(agent);
    return done;
}

/* dnsmasq runs no further script until this one's output is closed. */
static bool leave_parent(void)
{
    const int null = open("/dev/null", O_RDWR);
    bool left = null >= 0 && setsid() >= 0;
    for (int fd = STDIN_FILENO; left && fd <= STDERR_FILENO; fd++)
        left = dup2(null, fd) == fd;
    if (null > STDERR_FILENO)
        close(null);
    report_to_syslog();
    return left;
}

bool retry_detach(const char *path)
{
    const pid_t child = fork();
    if (child < 0)
        report(LOG_LEVEL_ERROR, "cannot start the process that retries: %s", strerror(errno));
    if (child != 0)
        return child > 0;
    struct agent *agent = leave_parent() ? agent_open(path) : NULL;
    const bool done = agent != NULL && work(agent, path, false);
    agent_close(agent);
    _exit(done ? EXIT_SUCCESS : EXIT_FAILURE);
}
