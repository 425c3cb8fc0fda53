#include "cli/signals.h"

#include <poll.h>
#include <signal.h>

#include "common/clock.h"
#include "common/macros.h"

#define LONGEST_WAIT_MS 3600000

static volatile sig_atomic_t stopping;
static volatile sig_atomic_t resized;
static bool caught;
static sigset_t waiting_mask;

static void on_signal(int number)
{
    if (number == SIGWINCH)
        resized = 1;
    else
        stopping = 1;
}

void signals_catch(void)
{
    static const int numbers[] = {SIGINT, SIGTERM, SIGHUP, SIGWINCH};
    const struct sigaction action = {.sa_handler = on_signal};
    sigset_t blocked;
    sigemptyset(&blocked);
    for (size_t i = 0; i < COUNT_OF(numbers); i++) {
        struct sigaction before;
        sigaction(numbers[i], NULL, &before);
        if (numbers[i] == SIGHUP && before.sa_handler == SIG_IGN)
            continue; /* under nohup */
        sigaddset(&blocked, numbers[i]);
        sigaction(numbers[i], &action, NULL);
    }
    sigprocmask(SIG_BLOCK, &blocked, &waiting_mask);
    caught = true;
}

bool signals_stopping(void)
{
    return stopping != 0;
}

bool signals_take_resize(void)
{
    const bool was = resized != 0;
    resized = 0;
    return was;
}

void signals_wait(int fd, int64_t deadline)
{
    const int64_t now = clock_now();
    const int64_t left = MIN_OF(MAX_OF(deadline, now) - now, LONGEST_WAIT_MS);
    const struct timespec timeout = {(time_t)(left / 1000), (long)(left % 1000) * 1000000};
    struct pollfd watched = {.fd = fd, .events = POLLIN};
    if (!signals_stopping())
        ppoll(&watched, 1, &timeout, caught ? &waiting_mask : NULL);
}
