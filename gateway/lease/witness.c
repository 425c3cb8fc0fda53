#include "gateway/lease/witness.h"

#include <nettle/md5.h>
#include <nettle/memops.h>
#include <sys/socket.h>

#include "common/digest.h"
#include "common/dns/wire.h"

#define MOST_PACKET_SIZE 4096
#define HEAD_SIZE 4 /* code, identifier and length */

static uint8_t packet[MOST_PACKET_SIZE];
static size_t packet_size;

/* Under a name of its own, because the C libraries differ in how they declare recvfrom(). */
__attribute__((used)) ssize_t witness_receive(int fd, void *buffer, size_t capacity, int flags,
                                              struct sockaddr *peer,
                                              socklen_t *peer_size) __asm__("recvfrom");

ssize_t witness_receive(int fd, void *buffer, size_t capacity, int flags, struct sockaddr *peer,
                        socklen_t *peer_size)
{
    struct iovec piece = {.iov_base = buffer, .iov_len = capacity};
    struct msghdr header = {.msg_name = peer,
                            .msg_namelen = peer != NULL ? *peer_size : 0,
                            .msg_iov = &piece,
                            .msg_iovlen = 1};
    const ssize_t size = recvmsg(fd, &header, flags);
    if (size < 0)
        return size;
    if (peer != NULL)
        *peer_size = header.msg_namelen;
    packet_size = (size_t)size <= capacity && (size_t)size <= sizeof packet ? (size_t)size : 0;
    memcpy(packet, buffer, packet_size);
    return size;
}

void witness_forget(void)
{
    packet_size = 0;
}

bool witness_verify(const uint8_t request[RADIUS_AUTHENTICATOR_SIZE], const char *secret)
{
    struct reader reader = reader_of(packet, packet_size);
    reader_u16(&reader);
    const size_t length = reader_u16(&reader);
    const uint8_t *claimed = reader_take(&reader, RADIUS_AUTHENTICATOR_SIZE);
    if (claimed == NULL || length < reader.at || length > packet_size)
        return false;

    uint8_t expected[MD5_DIGEST_SIZE];
    struct md5_ctx digest;
    md5_init(&digest);
    md5_update(&digest, HEAD_SIZE, packet);
    md5_update(&digest, RADIUS_AUTHENTICATOR_SIZE, request);
    md5_update(&digest, length - reader.at, packet + reader.at);
    md5_update(&digest, strlen(secret), (const uint8_t *)secret);
    DIGEST_FINISH(md5_digest, &digest, sizeof expected, expected);
    return memeql_sec(expected, claimed, sizeof expected) != 0;
}
