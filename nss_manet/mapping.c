#include "nss_manet/mapping.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/system/file.h"
#include "common/system/socket.h"

/* Getting a copy costs about as much as reading the file this many times. */
#define READS_BEFORE_MAPPING 32
#define DAEMON_WAIT_MS 20 /* enough for the daemon to get its turn on a busy machine */
#define PAUSE_AFTER_FAILURE_MS 2000

static int receive_descriptor(int socket)
{
    union {
        struct cmsghdr aligned;
        uint8_t bytes[CMSG_SPACE(sizeof(int))];
    } ancillary;
    uint8_t byte = 0;
    struct iovec payload = {&byte, sizeof byte};
    struct msghdr message = {.msg_iov = &payload,
                             .msg_iovlen = 1,
                             .msg_control = &ancillary,
                             .msg_controllen = CMSG_LEN(sizeof(int))};
    int fd = -1;
    if (poll(&(struct pollfd){.fd = socket, .events = POLLIN}, 1, DAEMON_WAIT_MS) == 1 &&
        recvmsg(socket, &message, MSG_CMSG_CLOEXEC) > 0)
        socket_attached(&message, SOL_SOCKET, SCM_RIGHTS, &fd, sizeof fd);
    return fd;
}

static int fetch_copy(void)
{
    struct sockaddr_un address;
    const int daemon = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    const bool connected = daemon >= 0 && socket_unix_address(&address, CACHE_SOCKET_PATH) &&
                           connect(daemon, (struct sockaddr *)&address, sizeof address) == 0;
    const int fd = connected ? receive_descriptor(daemon) : -1;
    file_close(daemon);
    return fd;
}

/* The seal is what makes it safe to touch the mapping, so we check it ourselves. */
static bool map_copy(struct mapping *mapping, int fd)
{
    struct stat status;
    const int seals = fcntl(fd, F_GET_SEALS);
    if (seals < 0 || (seals & F_SEAL_SHRINK) == 0 || fstat(fd, &status) != 0 ||
        status.st_size > cache_bucket_offset(CACHE_MOST_BUCKETS))
        return false;
    void *bytes = mmap(NULL, (size_t)status.st_size, PROT_READ, MAP_SHARED, fd, 0);
    if (bytes == MAP_FAILED)
        return false;
    mapping->bytes = bytes;
    mapping->size = (size_t)status.st_size;
    return cache_reader_open_memory(&mapping->reader, bytes, mapping->size);
}

void mapping_drop(struct mapping *mapping)
{
    if (mapping->bytes != NULL)
        munmap(mapping->bytes, mapping->size);
    mapping->bytes = NULL;
}

const struct cache_reader *mapping_reader(struct mapping *mapping, int64_t now)
{
    if (mapping->bytes != NULL && cache_reader_update(&mapping->reader))
        return &mapping->reader;
    mapping_drop(mapping);
    if (now < mapping->not_before || ++mapping->file_reads <= READS_BEFORE_MAPPING)
        return NULL;
    mapping->file_reads = 0;
    const int fd = fetch_copy();
    const bool mapped = fd >= 0 && map_copy(mapping, fd);
    file_close(fd);
    if (mapped)
        return &mapping->reader;
    mapping_drop(mapping);
    mapping->not_before = now + PAUSE_AFTER_FAILURE_MS;
    return NULL;
}
