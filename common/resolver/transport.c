#include "common/resolver/transport.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/system/socket.h"

#define LOOPBACK_IFINDEX 1
#define SOCKET_FLAGS (SOCK_NONBLOCK | SOCK_CLOEXEC)

union ancillary {
    struct cmsghdr aligned;
    uint8_t bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

void transport_start(struct transport *transport, const struct policy *policy)
{
    *transport = (struct transport){.policy = policy, .fds = {-1, -1, -1}};
}

static void close_socket(struct transport *transport, enum transport_socket which)
{
    if (transport->fds[which] >= 0)
        close(transport->fds[which]);
    transport->fds[which] = -1;
}

void transport_close(struct transport *transport)
{
    for (enum transport_socket which = 0; which < TRANSPORT_SOCKET_COUNT; which++)
        close_socket(transport, which);
}

bool transport_send_daemon(struct transport *transport, const uint8_t *data, size_t size)
{
    struct sockaddr_un address;
    const int fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCKET_FLAGS, 0);
    close_socket(transport, TRANSPORT_DAEMON);
    transport->fds[TRANSPORT_DAEMON] = fd;
    if (fd < 0 || !socket_unix_address(&address, RESOLVER_SOCKET_PATH) ||
        connect(fd, (struct sockaddr *)&address, sizeof address) != 0 ||
        send(fd, data, size, MSG_NOSIGNAL) < 0)
        close_socket(transport, TRANSPORT_DAEMON);
    return transport_has_daemon(transport);
}

bool transport_has_daemon(const struct transport *transport)
{
    return transport->fds[TRANSPORT_DAEMON] >= 0;
}

bool transport_daemon_lags(const struct transport *transport)
{
    int unread = 0;
    return ioctl(transport->fds[TRANSPORT_DAEMON], SIOCOUTQ, &unread) == 0 && unread > 0;
}

/* Multicast has hop limit 1 and is looped back by default: the local daemon must hear us too. */
static bool configure_udp(int fd, bool six)
{
    if (!six)
        return socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1) && socket_set(fd, IPPROTO_IP, IP_TTL, 1);
    return socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, 1);
}

static int udp_socket(struct transport *transport, bool six)
{
    const enum transport_socket which = six ? TRANSPORT_IPV6 : TRANSPORT_IPV4;
    if (transport->fds[which] < 0) {
        transport->fds[which] = socket(six ? AF_INET6 : AF_INET, SOCK_DGRAM | SOCKET_FLAGS, 0);
        if (transport->fds[which] >= 0 && !configure_udp(transport->fds[which], six))
            close_socket(transport, which);
    }
    return transport->fds[which];
}

/* Naming the source matters: for a site-wide group the kernel would pick a routable one. */
static bool send_on_link(struct transport *transport, const struct policy_link *link,
                         const struct address *to, struct iovec payload)
{
    if (to->size == 0)
        return false;
    const struct endpoint endpoint = {*to, transport->policy->port, link->ifindex};
    struct sockaddr_storage name;
    union ancillary ancillary = {0};
    struct msghdr header = {.msg_name = &name,
                            .msg_namelen = endpoint_to_sockaddr(&endpoint, &name),
                            .msg_iov = &payload,
                            .msg_iovlen = 1,
                            .msg_control = &ancillary};
    if (to->size == 16) {
        struct in6_pktinfo info = {.ipi6_ifindex = link->ifindex};
        memcpy(&info.ipi6_addr, link->source6.bytes, sizeof info.ipi6_addr);
        socket_attach(&header, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    } else {
        struct in_pktinfo info = {.ipi_ifindex = (int)link->ifindex};
        memcpy(&info.ipi_spec_dst, link->source4.bytes, sizeof info.ipi_spec_dst);
        socket_attach(&header, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    }
    const int fd = udp_socket(transport, to->size == 16);
    return fd >= 0 && sendmsg(fd, &header, 0) >= 0;
}

bool transport_send_group(struct transport *transport, const uint8_t *data, size_t size,
                          bool both_families)
{
    const struct policy *policy = transport->policy;
    const struct iovec payload = socket_piece(data, size);
    bool any = false;
    for (size_t i = 0; i < policy->link_count; i++) {
        const struct policy_link *link = &policy->links[i];
        bool sent =
            link->source6.size != 0 && send_on_link(transport, link, &policy->group6, payload);
        if (link->source4.size != 0 && (both_families || !sent))
            sent |= send_on_link(transport, link, &policy->group4, payload);
        any |= sent;
    }
    return any;
}

static const struct policy_link *find_link(const struct policy *policy, uint32_t ifindex)
{
    for (size_t i = 0; i < policy->link_count; i++) {
        if (policy->links[i].ifindex == ifindex)
            return &policy->links[i];
    }
    return NULL;
}

void transport_send_back(struct transport *transport, const struct endpoint *to,
                         const uint8_t *data, size_t size)
{
    const struct policy_link *link = find_link(transport->policy, to->ifindex);
    if (link != NULL)
        send_on_link(transport, link, &to->address, socket_piece(data, size));
}

static bool receive_from_daemon(struct transport *transport, struct transport_message *message)
{
    const ssize_t size =
        recv(transport->fds[TRANSPORT_DAEMON], message->data, sizeof message->data, 0);
    if (size == 0 || (size < 0 && errno != EAGAIN && errno != EINTR))
        close_socket(transport, TRANSPORT_DAEMON);
    message->from_daemon = true;
    message->from = (struct endpoint){0};
    message->size = size > 0 ? (size_t)size : 0;
    return size > 0;
}

static uint32_t arrival_link(struct msghdr *header)
{
    struct in6_pktinfo six;
    struct in_pktinfo four;
    if (socket_attached(header, IPPROTO_IPV6, IPV6_PKTINFO, &six, sizeof six))
        return six.ipi6_ifindex;
    if (socket_attached(header, IPPROTO_IP, IP_PKTINFO, &four, sizeof four))
        return (uint32_t)four.ipi_ifindex;
    return 0;
}

static bool receive_from_mesh(const struct transport *transport, int fd,
                              struct transport_message *message)
{
    struct sockaddr_storage name;
    union ancillary ancillary;
    struct iovec payload = {message->data, sizeof message->data};
    struct msghdr header = {.msg_name = &name,
                            .msg_namelen = sizeof name,
                            .msg_iov = &payload,
                            .msg_iovlen = 1,
                            .msg_control = &ancillary,
                            .msg_controllen = sizeof ancillary};
    const ssize_t size = recvmsg(fd, &header, 0);
    if (size <= 0 || !endpoint_from_sockaddr(&message->from, (struct sockaddr *)&name))
        return false;
    message->from_daemon = false;
    message->from.ifindex = arrival_link(&header);
    message->size = (size_t)size;
    /* While the daemon holds the port, no other local user can send from it. */
    return message->from.port == transport->policy->port &&
           (message->from.ifindex == LOOPBACK_IFINDEX ||
            find_link(transport->policy, message->from.ifindex) != NULL);
}

bool transport_receive(struct transport *transport, int64_t microseconds,
                       struct transport_message *message)
{
    struct pollfd watched[TRANSPORT_SOCKET_COUNT];
    for (size_t i = 0; i < TRANSPORT_SOCKET_COUNT; i++)
        watched[i] = (struct pollfd){.fd = transport->fds[i], .events = POLLIN};
    const struct timespec wait = {.tv_sec = (time_t)(microseconds / 1000000),
                                  .tv_nsec = (long)(microseconds % 1000000 * 1000)};
    if (ppoll(watched, TRANSPORT_SOCKET_COUNT, &wait, NULL) <= 0)
        return false;
    for (size_t i = 0; i < TRANSPORT_SOCKET_COUNT; i++) {
        /* Another thread has closed it, and may soon get its number again. */
        if ((watched[i].revents & POLLNVAL) != 0)
            transport->fds[i] = -1;
        else if (watched[i].revents != 0 &&
                 (i == TRANSPORT_DAEMON ? receive_from_daemon(transport, message)
                                        : receive_from_mesh(transport, watched[i].fd, message)))
            return true;
    }
    return false;
}
