#include "responder/cache/sealed.h"

#include <fcntl.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/cache/format.h"
#include "common/system/file.h"
#include "common/system/socket.h"

/* The mode keeps a reader from opening its descriptor again for writing, through /proc. */
bool sealed_copy_make(struct sealed_copy *copy, int file, size_t size)
{
    char path[sizeof "/proc/self/fd/2147483647"];
    off_t start = 0;
    const int fd = memfd_create("manet-cache", MFD_CLOEXEC | MFD_ALLOW_SEALING);
    if (fd < 0)
        return false;
    (void)snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    if (sendfile(fd, file, &start, size) == (ssize_t)size && fchmod(fd, 0400) == 0 &&
        fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_SEAL) == 0)
        copy->shared_fd = open(path, O_RDONLY | O_CLOEXEC);
    if (copy->shared_fd < 0) {
        file_close(fd);
        return false;
    }
    copy->fd = fd;
    return true;
}

void sealed_copy_send(const struct sealed_copy *copy, int socket)
{
    union {
        struct cmsghdr aligned;
        uint8_t bytes[CMSG_SPACE(sizeof(int))];
    } ancillary;
    struct iovec payload = socket_piece("", 1);
    struct msghdr message = {.msg_iov = &payload, .msg_iovlen = 1, .msg_control = &ancillary};
    if (copy->fd < 0)
        return;
    socket_attach(&message, SOL_SOCKET, SCM_RIGHTS, &copy->shared_fd, sizeof copy->shared_fd);
    sendmsg(socket, &message, MSG_DONTWAIT | MSG_NOSIGNAL);
}

void sealed_copy_write(struct sealed_copy *copy, const void *bytes, size_t size, off_t offset)
{
    if (copy->fd >= 0 && pwrite(copy->fd, bytes, size, offset) != (ssize_t)size)
        sealed_copy_retire(copy);
}

void sealed_copy_retire(struct sealed_copy *copy)
{
    static const uint8_t zeros[CACHE_BLOCK_HEAD_SIZE];
    if (copy->fd < 0)
        return;
    /* If even this fails, the readers notice when they next compare the copy with the file. */
    (void)!pwrite(copy->fd, zeros, sizeof zeros, 0);
    file_close(copy->fd);
    file_close(copy->shared_fd);
    *copy = SEALED_COPY_NONE;
}
