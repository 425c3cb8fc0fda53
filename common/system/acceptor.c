#include "common/system/acceptor.h"

#include <errno.h>
#include <event2/event.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "common/system/socket.h"

#define ACCEPTS_PER_TURN 8
#define QUEUE_LENGTH 1024

struct acceptor {
    int fd;
    struct event *readable;
    struct event *resume;
    acceptor_handler *handler;
    void *context;
    struct sockaddr_un local; /* zero unless we made a UNIX socket */
};

static void on_resume(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    const struct acceptor *acceptor = argument;
    event_add(acceptor->readable, NULL);
}

/* Without a free descriptor the socket stays readable, and the loop would spin. */
static void acceptor_pause(const struct acceptor *acceptor)
{
    static const struct timeval pause = {.tv_usec = 200000};

    log_warning("cannot accept a connection: %s", strerror(errno));
    event_del(acceptor->readable);
    evtimer_add(acceptor->resume, &pause);
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)what;
    const struct acceptor *acceptor = argument;

    for (int i = 0; i < ACCEPTS_PER_TURN; i++) {
        struct sockaddr_storage peer = {0};
        socklen_t size = sizeof peer;
        int client = accept4(fd, (struct sockaddr *)&peer, &size, SOCK_NONBLOCK | SOCK_CLOEXEC);
        if (client < 0) {
            if (errno == EMFILE || errno == ENFILE || errno == ENOBUFS || errno == ENOMEM)
                acceptor_pause(acceptor);
            return;
        }
        acceptor->handler(acceptor->context, client, &peer);
    }
}

struct acceptor *acceptor_new(struct event_base *base, int fd, acceptor_handler *handler,
                              void *context)
{
    struct acceptor *acceptor = calloc(1, sizeof *acceptor);
    if (acceptor == NULL) {
        file_close(fd);
        return NULL;
    }
    acceptor->fd = fd;
    acceptor->handler = handler;
    acceptor->context = context;
    acceptor->readable = event_new(base, fd, EV_READ | EV_PERSIST, on_readable, acceptor);
    acceptor->resume = evtimer_new(base, on_resume, acceptor);
    if (acceptor->readable == NULL || acceptor->resume == NULL || listen(fd, QUEUE_LENGTH) != 0 ||
        event_add(acceptor->readable, NULL) != 0) {
        acceptor_free(acceptor);
        return NULL;
    }
    return acceptor;
}

struct acceptor *acceptor_new_unix(struct event_base *base, const char *path, int type,
                                   acceptor_handler *handler, void *context)
{
    struct sockaddr_un local;
    if (!socket_unix_address(&local, path))
        return NULL;
    int fd = socket(AF_UNIX, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return NULL;
    unlink(path);
    if (bind(fd, (const struct sockaddr *)&local, sizeof local) != 0 || chmod(path, 0666) != 0) {
        file_close(fd);
        return NULL;
    }
    struct acceptor *acceptor = acceptor_new(base, fd, handler, context);
    if (acceptor != NULL)
        acceptor->local = local;
    return acceptor;
}

void acceptor_free(struct acceptor *acceptor)
{
    if (acceptor == NULL)
        return;
    int saved = errno;
    if (acceptor->local.sun_family == AF_UNIX)
        unlink(acceptor->local.sun_path);
    events_release(acceptor->readable);
    events_release(acceptor->resume);
    close(acceptor->fd);
    free(acceptor);
    errno = saved;
}
