/*
 * Each family has one socket for its group and one for unicast, read in turns, so a flood on one
 * leaves the others their buffers. They share the port by SO_REUSEPORT alone, which keeps other
 * users off it: a datagram from the mesh port is from a daemon.
 */
#include "responder/network/radio.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "common/system/socket.h"

#define BATCH_SIZE 4
#define BATCHES_PER_TURN 8
#define DATAGRAM_SIZE 1504 /* a longer one is not ours, and is cut and counted as malformed */
#define BUFFER_SIZE (1024 * 1024)
#define PEER_HOP_LIMIT 64

struct ancillary {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo)) +
                                       CMSG_SPACE(sizeof(uint32_t))];
};

struct channel {
    struct radio *radio;
    struct address group; /* that it receives; of size 0 if none */
    int fd;               /* -1 if unused */
    struct event *readable;
    uint32_t shed;
};

/* Each has a socket of its own, as one socket may join only 20 IPv4 groups. */
struct membership {
    uint32_t ifindex;
    int fd;
};

struct family {
    int number;
    struct address group; /* of size 0 if the family has only peers */
    struct channel unicast;
    struct channel multicast;
    struct membership memberships[MESH_MOST_LINKS];
    size_t membership_count;
};

struct radio {
    struct radio_options options;
    uint16_t port;
    struct family ipv6;
    struct family ipv4;
};

/* Finds a datagram's destination address and interface. Returns false for a broadcast. */
static bool read_destination(struct msghdr *message, struct address *address, uint32_t *ifindex)
{
    struct in6_pktinfo v6;
    struct in_pktinfo v4;

    if (socket_attached(message, IPPROTO_IPV6, IPV6_PKTINFO, &v6, sizeof v6)) {
        *address = address_from_bytes(&v6.ipi6_addr, sizeof v6.ipi6_addr);
        *ifindex = v6.ipi6_ifindex;
        return true;
    }
    if (!socket_attached(message, IPPROTO_IP, IP_PKTINFO, &v4, sizeof v4))
        return false;
    *address = address_from_bytes(&v4.ipi_addr, sizeof v4.ipi_addr);
    *ifindex = (uint32_t)v4.ipi_ifindex;
    return address_is_multicast(address) || v4.ipi_addr.s_addr == v4.ipi_spec_dst.s_addr;
}

static void channel_deliver(struct channel *channel, struct mmsghdr *datagram)
{
    const struct radio_options *options = &channel->radio->options;
    struct msghdr *message = &datagram->msg_hdr;
    struct endpoint from;
    struct address to;
    uint32_t shed = 0;

    if (socket_attached(message, SOL_SOCKET, SO_RXQ_OVFL, &shed, sizeof shed)) {
        options->counters->shed += shed - channel->shed;
        channel->shed = shed;
    }
    if (!endpoint_from_sockaddr(&from, message->msg_name) ||
        !read_destination(message, &to, &from.ifindex))
        return;
    const bool to_group = address_is_multicast(&to);
    if (!to_group || address_equal(&to, &channel->group))
        options->handler(options->context, &from, to_group, message->msg_iov->iov_base,
                         datagram->msg_len);
}

/* Returns whether more may be waiting. */
static bool channel_read(struct channel *channel)
{
    uint8_t data[BATCH_SIZE][DATAGRAM_SIZE];
    struct mmsghdr datagrams[BATCH_SIZE];
    struct sockaddr_in6 sources[BATCH_SIZE];
    struct ancillary ancillary[BATCH_SIZE];
    struct iovec pieces[BATCH_SIZE];

    for (size_t i = 0; i < BATCH_SIZE; i++) {
        pieces[i] = (struct iovec){data[i], DATAGRAM_SIZE};
        datagrams[i].msg_hdr = (struct msghdr){
            .msg_name = &sources[i],
            .msg_namelen = sizeof sources[i],
            .msg_iov = &pieces[i],
            .msg_iovlen = 1,
            .msg_control = &ancillary[i],
            .msg_controllen = sizeof ancillary[i],
        };
    }
    const int count = recvmmsg(channel->fd, datagrams, BATCH_SIZE, 0, NULL);
    for (int i = 0; i < count; i++)
        channel_deliver(channel, &datagrams[i]);
    return count == BATCH_SIZE;
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    for (int turn = 0; turn < BATCHES_PER_TURN; turn++)
        if (!channel_read(argument))
            return;
}

static bool channel_configure(const struct channel *channel, int family)
{
    const int fd = channel->fd;

    /* The FORCE options pass rmem_max, but work only at start-up, while we are privileged. */
    if (!socket_set(fd, SOL_SOCKET, SO_RCVBUFFORCE, BUFFER_SIZE))
        socket_set(fd, SOL_SOCKET, SO_RCVBUF, BUFFER_SIZE);
    if (!socket_set(fd, SOL_SOCKET, SO_SNDBUFFORCE, BUFFER_SIZE))
        socket_set(fd, SOL_SOCKET, SO_SNDBUF, BUFFER_SIZE);
    socket_set(fd, SOL_SOCKET, SO_RXQ_OVFL, 1);
    if (!socket_set(fd, SOL_SOCKET, SO_REUSEPORT, 1))
        return false;
    if (family == AF_INET)
        return socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1) &&
               socket_set(fd, IPPROTO_IP, IP_MULTICAST_LOOP, 0) &&
               socket_set(fd, IPPROTO_IP, IP_MULTICAST_ALL, channel->group.size > 0);
    /* Kernels before 4.20 lack this, and channel_deliver() drops the second copy. */
    socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_ALL, channel->group.size > 0);
    return socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
           socket_set(fd, IPPROTO_IPV6, IPV6_MULTICAST_LOOP, 0);
}

static bool channel_open(struct channel *channel, const struct address *address)
{
    const struct radio *radio = channel->radio;
    const struct endpoint endpoint = {.address = *address, .port = radio->port};
    struct sockaddr_storage local;
    const socklen_t size = endpoint_to_sockaddr(&endpoint, &local);

    channel->fd = socket(local.ss_family, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (channel->fd < 0)
        return errno == EAFNOSUPPORT;
    if (!channel_configure(channel, local.ss_family) ||
        bind(channel->fd, (const struct sockaddr *)&local, size) != 0)
        return false;
    channel->readable =
        event_new(radio->options.base, channel->fd, EV_READ | EV_PERSIST, on_readable, channel);
    return channel->readable != NULL && event_add(channel->readable, NULL) == 0;
}

static void family_init(struct family *family, struct radio *radio, int number,
                        const struct address *group)
{
    *family = (struct family){
        .number = number,
        .group = *group,
        .unicast = {.radio = radio, .fd = -1},
        .multicast = {.radio = radio, .fd = -1, .group = *group},
    };
}

static bool family_open(struct family *family)
{
    const struct address any = {.size = family->number == AF_INET ? 4 : 16};
    /* Binding to a group of link scope needs an interface, so the unicast socket receives it. */
    const bool scoped = family->group.size == 16 && (family->group.bytes[1] & 0x0f) <= 2;

    if (scoped) {
        family->unicast.group = family->group;
        return channel_open(&family->unicast, &any);
    }
    return channel_open(&family->unicast, &any) &&
           (family->group.size == 0 || channel_open(&family->multicast, &family->group));
}

static void family_close(struct family *family)
{
    events_release(family->unicast.readable);
    events_release(family->multicast.readable);
    file_close(family->unicast.fd);
    file_close(family->multicast.fd);
    for (size_t i = 0; i < family->membership_count; i++)
        file_close(family->memberships[i].fd);
}

static int family_join(const struct family *family, uint32_t ifindex)
{
    const int level = family->number == AF_INET ? IPPROTO_IP : IPPROTO_IPV6;
    struct group_req request = {.gr_interface = ifindex};
    endpoint_to_sockaddr(&(struct endpoint){.address = family->group}, &request.gr_group);

    const int fd = socket(family->number, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd >= 0 && setsockopt(fd, level, MCAST_JOIN_GROUP, &request, sizeof request) == 0)
        return fd;
    file_close(fd);
    return -1;
}

static bool family_serves(const struct family *family, const struct mesh_link *link)
{
    return link != NULL && link->multicast && family->group.size > 0 &&
           (family->number == AF_INET ? link->source4 : link->source6).size > 0;
}

static bool family_has_joined(const struct family *family, uint32_t ifindex)
{
    for (size_t i = 0; i < family->membership_count; i++)
        if (family->memberships[i].ifindex == ifindex)
            return true;
    return false;
}

static void family_follow(struct family *family, const struct attachment *attachment)
{
    for (size_t i = family->membership_count; i-- > 0;) {
        if (!family_serves(family, attachment_link(attachment, family->memberships[i].ifindex))) {
            file_close(family->memberships[i].fd);
            family->memberships[i] = family->memberships[--family->membership_count];
        }
    }
    for (size_t i = 0; i < attachment->link_count; i++) {
        const uint32_t ifindex = attachment->links[i].ifindex;
        if (!family_serves(family, &attachment->links[i]) || family_has_joined(family, ifindex))
            continue;
        const int fd = family_join(family, ifindex);
        if (fd >= 0)
            family->memberships[family->membership_count++] = (struct membership){ifindex, fd};
        else if (errno != ENODEV)
            log_warning("cannot join the group on interface %u: %s", ifindex, strerror(errno));
    }
}

struct radio *radio_new(const struct radio_options *options, const struct settings *settings)
{
    struct radio *radio = malloc(sizeof *radio);
    if (radio == NULL)
        return NULL;
    radio->options = *options;
    radio->port = settings->port;
    family_init(&radio->ipv6, radio, AF_INET6, &settings->group6);
    family_init(&radio->ipv4, radio, AF_INET, &settings->group4);
    if (!family_open(&radio->ipv6) || !family_open(&radio->ipv4)) {
        radio_free(radio);
        return NULL;
    }
    return radio;
}

void radio_free(struct radio *radio)
{
    if (radio == NULL)
        return;
    const int saved = errno;
    family_close(&radio->ipv6);
    family_close(&radio->ipv4);
    free(radio);
    errno = saved;
}

bool radio_suits(const struct radio *radio, const struct settings *settings)
{
    return radio->port == settings->port && address_equal(&radio->ipv6.group, &settings->group6) &&
           address_equal(&radio->ipv4.group, &settings->group4);
}

void radio_follow(struct radio *radio)
{
    family_follow(&radio->ipv6, radio->options.attachment);
    family_follow(&radio->ipv4, radio->options.attachment);
}

/* Sets the datagram's interface and source address, unless they are 0. */
static void attach_path(struct msghdr *message, const struct endpoint *to,
                        const struct address *source, int hop_limit)
{
    if (to->address.size == 4) {
        struct in_pktinfo info = {.ipi_ifindex = (int)to->ifindex};
        memcpy(&info.ipi_spec_dst, source->bytes, sizeof info.ipi_spec_dst);
        socket_attach(message, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
        socket_attach(message, IPPROTO_IP, IP_TTL, &hop_limit, sizeof hop_limit);
    } else {
        struct in6_pktinfo info = {.ipi6_ifindex = to->ifindex};
        memcpy(&info.ipi6_addr, source->bytes, sizeof info.ipi6_addr);
        socket_attach(message, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
        socket_attach(message, IPPROTO_IPV6, IPV6_HOPLIMIT, &hop_limit, sizeof hop_limit);
    }
}

static struct address choose_source(const struct radio *radio, const struct endpoint *to)
{
    const struct mesh_link *link = attachment_link(radio->options.attachment, to->ifindex);

    if (link != NULL && to->address.size == 4)
        return link->source4;
    /* Toward a global address, the kernel keeps to the interface only if it picks the source. */
    if (link != NULL && !address_is_routable(&to->address))
        return link->source6;
    return (struct address){0};
}

static bool transmit(const struct radio *radio, const struct endpoint *to, bool routed,
                     struct iovec data)
{
    const struct family *family = to->address.size == 4 ? &radio->ipv4 : &radio->ipv6;
    const struct address source = routed ? (struct address){0} : choose_source(radio, to);
    struct sockaddr_storage destination;
    struct ancillary ancillary;
    struct msghdr message = {
        .msg_name = &destination,
        .msg_namelen = endpoint_to_sockaddr(to, &destination),
        .msg_iov = &data,
        .msg_iovlen = 1,
        .msg_control = &ancillary,
    };
    attach_path(&message, to, &source, routed ? PEER_HOP_LIMIT : 1);

    /* Unicast to absent neighbours can fill a socket's buffer, so multicast uses the other one. */
    const bool by_group = address_is_multicast(&to->address) && family->multicast.fd >= 0;
    /* With MSG_DONTROUTE and an interface, IPv4 takes any destination to be on the link. */
    int flags = routed || to->address.size != 4 ? 0 : MSG_DONTROUTE;
    /* We watch our neighbours ourselves, so the kernel need not spend airtime on probing them. */
    if (!routed && to->port == radio->port)
        flags |= MSG_CONFIRM;
    return sendmsg(by_group ? family->multicast.fd : family->unicast.fd, &message, flags) >= 0;
}

void radio_send(struct radio *radio, const struct endpoint *to, bool routed, const uint8_t *data,
                size_t size)
{
    static const struct address all_nodes = {16, {0xff, 0x02, [15] = 1}};
    struct endpoint target = *to;
    char text[ENDPOINT_TEXT_SIZE];

    /* A client on this machine may use an address of another interface, such as `lo`. */
    if (to->port != radio->port && address_is_routable(&to->address) &&
        inventory_address(radio->options.inventory, &to->address) != NULL) {
        target.ifindex = 0;
        routed = true;
    }
    if (transmit(radio, &target, routed, socket_piece(data, size)))
        return;
    /* IPv6 cannot send to a neighbour's global address without a route, but ff02::1 reaches it. */
    if (target.ifindex != 0 && (errno == ENETUNREACH || errno == EHOSTUNREACH) &&
        to->address.size == 16 && address_is_routable(&to->address)) {
        target.address = all_nodes;
        if (transmit(radio, &target, false, socket_piece(data, size)))
            return;
    }
    radio->options.counters->unsent++;
    log_debug("cannot send to %s: %s", endpoint_to_text(to, text), strerror(errno));
}
