/* Small conveniences around sockets. Each function returns false with errno set. */
#ifndef MANET_COMMON_SYSTEM_SOCKET_H
#define MANET_COMMON_SYSTEM_SOCKET_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/socket.h>
#include <sys/uio.h>
#include <sys/un.h>

#include "common/address.h"

/* A non-blocking socket that is connected or connecting; -1, with errno. `source` may be NULL. */
int socket_connect(const struct endpoint *peer, int type, const struct endpoint *source);

/* Sets an option whose value is an int. */
bool socket_set(int fd, int level, int option, int value);

/* Fills in the address of a UNIX socket. Fails if the path is too long. */
bool socket_unix_address(struct sockaddr_un *address, const char *path);

/*
 * Appends ancillary data to a message. Its msg_control must be aligned and have
 * the room, and msg_controllen must count what it holds so far.
 */
void socket_attach(struct msghdr *message, int level, int type, const void *data, size_t size);

/* Copies out one kind of ancillary data from a received message, if it is there. */
bool socket_attached(struct msghdr *message, int level, int type, void *data, size_t size);

/* An iovec for sending: the system call does not write to it, though its type says so. */
static inline struct iovec socket_piece(const void *data, size_t size)
{
    union {
        const void *given;
        void *wanted;
    } pointer = {.given = data};
    return (struct iovec){.iov_base = pointer.wanted, .iov_len = size};
}

#endif
