/* Accepts connections, a few at a time, so that a flood of them starves nothing else. */
#ifndef MANET_COMMON_SYSTEM_ACCEPTOR_H
#define MANET_COMMON_SYSTEM_ACCEPTOR_H

#include <sys/socket.h>

struct acceptor;
struct event_base;

/* Takes over `fd`, which is non-blocking and closed on exec. */
typedef void acceptor_handler(void *context, int fd, const struct sockaddr_storage *peer);

/* Listens on a bound, non-blocking socket, and owns it even on failure (NULL, errno set). */
struct acceptor *acceptor_new(struct event_base *base, int fd, acceptor_handler *handler,
                              void *context);

/*
 * The same on a new UNIX socket of `type`, open to every user. It replaces
 * whatever is at `path`, and acceptor_free() removes it.
 */
struct acceptor *acceptor_new_unix(struct event_base *base, const char *path, int type,
                                   acceptor_handler *handler, void *context);

/* Accepts NULL. */
void acceptor_free(struct acceptor *acceptor);

#endif
