#include "common/system/listener/datagram.h"

#include <netinet/in.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "common/system/socket.h"

#define BATCH_SIZE 32
/* Several batches in a row save calls of epoll. The limit gives other sockets their turn. */
#define BATCHES_PER_TURN 4
/* Buffers that lie a whole number of pages apart would compete for the same few cache lines. */
#define REQUEST_STRIDE (LISTENER_UDP_MAX + 128)

struct ancillary {
    alignas(struct cmsghdr) char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
};

struct slot {
    struct sockaddr_in6 peer; /* or an IPv4 one, which is smaller */
    struct ancillary ancillary;
    struct iovec request;
    struct iovec reply;
};

/* The data comes last and is never cleared, so a quiet server keeps few of its pages resident. */
struct datagram_batch {
    const struct listener_options *options;
    struct listener_counters *counters;
    struct mmsghdr requests[BATCH_SIZE];
    struct mmsghdr replies[BATCH_SIZE];
    struct slot slots[BATCH_SIZE];
    size_t reply_size; /* of all replies so far, which lie end to end */
    uint8_t reply_data[BATCH_SIZE * LISTENER_UDP_MAX];
    uint8_t request_data[BATCH_SIZE][REQUEST_STRIDE];
};

static void batch_rearm(struct datagram_batch *batch, size_t index)
{
    struct slot *slot = &batch->slots[index];

    slot->request = (struct iovec){batch->request_data[index], LISTENER_UDP_MAX};
    batch->requests[index].msg_hdr = (struct msghdr){
        .msg_name = &slot->peer,
        .msg_namelen = sizeof slot->peer,
        .msg_iov = &slot->request,
        .msg_iovlen = 1,
        .msg_control = &slot->ancillary,
        .msg_controllen = sizeof slot->ancillary,
    };
}

struct datagram_batch *datagram_batch_new(const struct listener_options *options,
                                          struct listener_counters *counters)
{
    struct datagram_batch *batch = malloc(sizeof *batch);
    if (batch == NULL)
        return NULL;
    batch->options = options;
    batch->counters = counters;
    for (size_t i = 0; i < BATCH_SIZE; i++)
        batch_rearm(batch, i);
    return batch;
}

/* On a wildcard socket, only the ancillary data tells which address was asked. */
static void read_destination(struct msghdr *request, struct endpoint *local)
{
    struct in_pktinfo v4;
    struct in6_pktinfo v6;

    if (socket_attached(request, IPPROTO_IP, IP_PKTINFO, &v4, sizeof v4)) {
        local->address = address_from_bytes(&v4.ipi_spec_dst, sizeof v4.ipi_spec_dst);
    } else if (socket_attached(request, IPPROTO_IPV6, IPV6_PKTINFO, &v6, sizeof v6) &&
               !IN6_IS_ADDR_MULTICAST(&v6.ipi6_addr)) {
        local->address = address_from_bytes(&v6.ipi6_addr, sizeof v6.ipi6_addr);
        local->ifindex = address_is_link_local(&local->address) ? v6.ipi6_ifindex : 0;
    }
}

static void attach_source(struct msghdr *reply, const struct endpoint *local)
{
    if (address_family(&local->address) == AF_INET) {
        struct in_pktinfo info = {0};
        memcpy(&info.ipi_spec_dst, local->address.bytes, sizeof info.ipi_spec_dst);
        socket_attach(reply, IPPROTO_IP, IP_PKTINFO, &info, sizeof info);
    } else {
        struct in6_pktinfo info = {.ipi6_ifindex = local->ifindex};
        memcpy(&info.ipi6_addr, local->address.bytes, sizeof info.ipi6_addr);
        socket_attach(reply, IPPROTO_IPV6, IPV6_PKTINFO, &info, sizeof info);
    }
}

/* Describes the reply that `slot` holds. */
static void slot_address_reply(struct slot *slot, const struct datagram_socket *udp,
                               const struct listener_client *client, struct msghdr *reply)
{
    *reply = (struct msghdr){
        .msg_name = &slot->peer,
        .msg_namelen = sizeof slot->peer,
        .msg_iov = &slot->reply,
        .msg_iovlen = 1,
    };
    if (udp->wildcard) {
        reply->msg_control = &slot->ancillary;
        attach_source(reply, &client->local);
    }
}

/* Handles request `index`. Returns whether it has a reply, which goes to `place`. */
static bool datagram_handle(const struct datagram_socket *udp, size_t index, size_t place)
{
    struct datagram_batch *batch = udp->batch;
    struct mmsghdr *request = &batch->requests[index];
    struct slot *slot = &batch->slots[index];

    if ((request->msg_hdr.msg_flags & MSG_TRUNC) != 0) {
        batch->counters->dropped++;
        return false;
    }
    struct listener_client client = {
        .transport = LISTENER_UDP,
        .uid = UINT32_MAX,
        .channel = udp->channel,
        .local = udp->local,
    };
    endpoint_from_sockaddr(&client.peer, (const struct sockaddr *)&slot->peer);
    if (udp->wildcard)
        read_destination(&request->msg_hdr, &client.local);
    uint8_t *reply = batch->reply_data + batch->reply_size;
    const size_t size =
        batch->options->handler(batch->options->context, &client, batch->request_data[index],
                                request->msg_len, reply, LISTENER_UDP_MAX);
    if (size == 0)
        return false;
    batch->reply_size += size;
    slot->reply = (struct iovec){reply, size};
    slot_address_reply(slot, udp, &client, &batch->replies[place].msg_hdr);
    return true;
}

static void datagram_flush(const struct datagram_socket *udp, size_t count)
{
    struct datagram_batch *batch = udp->batch;

    for (size_t done = 0; done < count;) {
        int sent = sendmmsg(udp->fd, &batch->replies[done], (unsigned)(count - done), 0);
        if (sent <= 0) {
            /* One client that cannot be reached must not cost the others their replies. */
            batch->counters->dropped++;
            sent = 1;
        }
        done += (size_t)sent;
    }
}

void datagram_serve(const struct datagram_socket *udp)
{
    struct datagram_batch *batch = udp->batch;

    for (int turn = 0; turn < BATCHES_PER_TURN; turn++) {
        int received = recvmmsg(udp->fd, batch->requests, BATCH_SIZE, 0, NULL);
        size_t replies = 0;
        batch->reply_size = 0;
        for (int i = 0; i < received; i++)
            replies += datagram_handle(udp, (size_t)i, replies) ? 1 : 0;
        datagram_flush(udp, replies);
        for (int i = 0; i < received; i++)
            batch_rearm(batch, (size_t)i);
        if (received < BATCH_SIZE)
            return;
    }
}

bool datagram_reply(const struct datagram_socket *udp, const struct listener_client *client,
                    const uint8_t *message, size_t size)
{
    struct slot slot = {.reply = socket_piece(message, size)};
    struct sockaddr_storage peer = {0};
    struct msghdr reply;

    endpoint_to_sockaddr(&client->peer, &peer);
    memcpy(&slot.peer, &peer, sizeof slot.peer);
    slot_address_reply(&slot, udp, client, &reply);
    return size <= LISTENER_UDP_MAX && sendmsg(udp->fd, &reply, 0) >= 0;
}
