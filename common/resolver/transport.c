#include "common/resolver/transport.h"

#include <errno.h>
#include <linux/sockios.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "common/system/socket.h"

#define LOOPBACK_IFINDEX 1
#define SOCKET_FLAGS (SOCK_NONBLOCK | SOCK_CLOEXEC)

union ancillary {
    struct cmsghdr aligned;
    uint8_t bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

/* By default multicast has hop limit 1 and is looped back, so the local daemon hears it too. */
static bool set_up_socket(int fd, enum transport_kind kind)
{
    struct sockaddr_un address;
    if (kind == TRANSPORT_DAEMON)
        return socket_unix_address(&address, RESOLVER_SOCKET_PATH) &&
               connect(fd, (struct sockaddr *)&address, sizeof address) == 0;
    if (kind == TRANSPORT_IPV4)
        return socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1) && socket_set(fd, IPPROTO_IP, IP_TTL, 1);
    return socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, 1);
}

bool transport_open(struct transport *transport)
{
    static const int families[] = {
        [TRANSPORT_DAEMON] = AF_UNIX, [TRANSPORT_IPV6] = AF_INET6, [TRANSPORT_IPV4] = AF_INET};
    const int type = transport->kind == TRANSPORT_DAEMON ? SOCK_SEQPACKET : SOCK_DGRAM;
    transport->fd = socket(families[transport->kind], type | SOCKET_FLAGS, 0);
    if (transport->fd >= 0 && !set_up_socket(transport->fd, transport->kind)) {
        close(transport->fd);
        transport->fd = -1;
    }
    return transport->fd >= 0;
}

bool transport_send_daemon(const struct transport *transport, const uint8_t *data, size_t size)
{
    return send(transport->fd, data, size, MSG_NOSIGNAL) >= 0;
}

bool transport_daemon_lags(const struct transport *transport)
{
    int unread = 0;
    return ioctl(transport->fd, SIOCOUTQ, &unread) == 0 && unread > 0;
}

/* We name the source address, because for a site-wide group the kernel picks a routable one. */
bool transport_send_on_link(const struct transport *transport, const struct policy_link *link,
                            const struct endpoint *to, const uint8_t *data, size_t size)
{
    const struct address *source = to->address.size == 16 ? &link->source6 : &link->source4;
    const struct endpoint scoped = {to->address, to->port, link->ifindex};
    struct sockaddr_storage name;
    struct iovec payload = socket_piece(data, size);
    union ancillary ancillary = {0};
    struct msghdr header = {.msg_name = &name,
                            .msg_namelen = endpoint_to_sockaddr(&scoped, &name),
                            .msg_iov = &payload,
                            .msg_iovlen = 1,
                            .msg_control = &ancillary};
    if (source->size == 16) {
        struct in6_pktinfo info = {.ipi6_ifindex = link->ifindex};
        memcpy(&info.ipi6_addr, source->bytes, sizeof info.ipi6_addr);
        socket_attach(&header, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    } else {
        struct in_pktinfo info = {.ipi_ifindex = (int)link->ifindex};
        memcpy(&info.ipi_spec_dst, source->bytes, sizeof info.ipi_spec_dst);
        socket_attach(&header, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    }
    return source->size != 0 && sendmsg(transport->fd, &header, 0) >= 0;
}

static const struct policy_link *find_link(const struct link_list *links, uint32_t ifindex)
{
    for (size_t i = 0; i < links->count; i++) {
        if (links->items[i].ifindex == ifindex)
            return &links->items[i];
    }
    return NULL;
}

void transport_send_back(const struct transport *transport, const struct endpoint *to,
                         const uint8_t *data, size_t size)
{
    const struct policy_link *link = find_link(transport->links, to->ifindex);
    if (link != NULL)
        transport_send_on_link(transport, link, to, data, size);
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

/* While the daemon holds the mesh's port, no other local user can send from it. */
static bool is_from_mesh(const struct transport *transport, const struct endpoint *from)
{
    return from->port == transport->port && (from->ifindex == LOOPBACK_IFINDEX ||
                                             find_link(transport->links, from->ifindex) != NULL);
}

enum transport_receipt transport_receive(const struct transport *transport,
                                         struct transport_message *message)
{
    struct sockaddr_storage name;
    union ancillary ancillary;
    struct iovec payload = {message->data, sizeof message->data};
    struct msghdr header = {.msg_iov = &payload, .msg_iovlen = 1};
    message->from_daemon = transport->kind == TRANSPORT_DAEMON;
    message->from = (struct endpoint){0};
    if (!message->from_daemon) {
        header.msg_name = &name;
        header.msg_namelen = sizeof name;
        header.msg_control = &ancillary;
        header.msg_controllen = sizeof ancillary;
    }
    const ssize_t size = recvmsg(transport->fd, &header, MSG_DONTWAIT);
    if (size < 0)
        return errno == EAGAIN || errno == EINTR ? TRANSPORT_EMPTY : TRANSPORT_BROKEN;
    message->size = (size_t)size;
    if (message->from_daemon)
        return size > 0 ? TRANSPORT_RECEIVED : TRANSPORT_BROKEN;
    if (!endpoint_from_sockaddr(&message->from, (struct sockaddr *)&name))
        return TRANSPORT_REJECTED;
    message->from.ifindex = arrival_link(&header);
    return is_from_mesh(transport, &message->from) ? TRANSPORT_RECEIVED : TRANSPORT_REJECTED;
}
