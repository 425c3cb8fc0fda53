#include "common/system/socket.h"

#include <errno.h>
#include <string.h>

#include "common/system/file.h"

int socket_connect(const struct endpoint *peer, int type, const struct endpoint *source)
{
    struct sockaddr_storage storage;
    const struct sockaddr *address = (const struct sockaddr *)&storage;
    const int fd = socket(address_family(&peer->address), type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd >= 0 &&
        (source == NULL || bind(fd, address, endpoint_to_sockaddr(source, &storage)) == 0) &&
        (connect(fd, address, endpoint_to_sockaddr(peer, &storage)) == 0 || errno == EINPROGRESS))
        return fd;
    file_close(fd);
    return -1;
}

bool socket_set(int fd, int level, int option, int value)
{
    return setsockopt(fd, level, option, &value, sizeof value) == 0;
}

bool socket_unix_address(struct sockaddr_un *address, const char *path)
{
    size_t length = strlen(path);
    if (length >= sizeof address->sun_path) {
        errno = ENAMETOOLONG;
        return false;
    }
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    memcpy(address->sun_path, path, length + 1);
    return true;
}

void socket_attach(struct msghdr *message, int level, int type, const void *data, size_t size)
{
    struct cmsghdr *header = (void *)((char *)message->msg_control + message->msg_controllen);

    memset(header, 0, CMSG_SPACE(size));
    header->cmsg_level = level;
    header->cmsg_type = type;
    header->cmsg_len = (socklen_t)CMSG_LEN(size);
    memcpy(CMSG_DATA(header), data, size);
    message->msg_controllen += (socklen_t)CMSG_SPACE(size);
}

bool socket_attached(struct msghdr *message, int level, int type, void *data, size_t size)
{
    /* CMSG_NXTHDR would do, but musl's does not compile without warnings. */
    size_t offset = 0;
    while (offset + CMSG_LEN(size) <= message->msg_controllen) {
        struct cmsghdr *header = (void *)((char *)message->msg_control + offset);
        if (header->cmsg_len < CMSG_LEN(0))
            break;
        if (header->cmsg_level == level && header->cmsg_type == type &&
            header->cmsg_len >= CMSG_LEN(size)) {
            memcpy(data, CMSG_DATA(header), size);
            return true;
        }
        offset += CMSG_SPACE(header->cmsg_len - CMSG_LEN(0));
    }
    errno = ENOMSG;
    return false;
}
