/* The NSS module links this and needs no library but libc, so it does without libmnl. */
#include "common/route.h"

#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>
#include <unistd.h>

#include "common/dns/wire.h"

#define REPLY_SIZE 2048
#define LONGEST_DEFAULT_PREFIX 3

struct request {
    struct nlmsghdr header;
    struct rtmsg route;
    struct rtattr attribute;
    uint8_t address[16];
};

/* Netlink's numbers are in the host's byte order, so structs are copied out whole. */
static bool take(struct reader *reader, void *out, size_t size)
{
    const uint8_t *bytes = reader_take(reader, size);
    if (bytes != NULL)
        memcpy(out, bytes, size);
    return bytes != NULL;
}

static struct address take_address(struct reader *reader)
{
    const size_t size = reader_left(reader);
    return address_from_bytes(reader_take(reader, size), size);
}

static void read_attributes(struct reader reader, struct route *route)
{
    struct rtattr attribute;
    struct rtnexthop hop;

    while (take(&reader, &attribute, sizeof attribute) && attribute.rta_len >= sizeof attribute) {
        struct reader value = reader_slice(&reader, attribute.rta_len - sizeof attribute);
        reader_take(&reader, RTA_ALIGN(attribute.rta_len) - attribute.rta_len);
        if (attribute.rta_type == RTA_OIF) {
            take(&value, &route->ifindex, sizeof route->ifindex);
        } else if (attribute.rta_type == RTA_GATEWAY) {
            route->gateway = take_address(&value);
        } else if (attribute.rta_type == RTA_VIA) {
            reader_take(&value, sizeof(sa_family_t));
            route->gateway = take_address(&value);
        } else if (attribute.rta_type == RTA_MULTIPATH && take(&value, &hop, sizeof hop) &&
                   hop.rtnh_len >= sizeof hop) {
            route->ifindex = (uint32_t)hop.rtnh_ifindex;
            reader = reader_slice(&value, hop.rtnh_len - sizeof hop);
        }
    }
}

static enum route_kind kind_of(const struct rtmsg *message, const struct address *address,
                               const struct route *route)
{
    if (message->rtm_type == RTN_LOCAL || message->rtm_type == RTN_ANYCAST)
        return ROUTE_LOCAL;
    if (message->rtm_type == RTN_BROADCAST)
        return ROUTE_ON_LINK;
    if (message->rtm_type != RTN_UNICAST)
        return ROUTE_NONE;
    if (message->rtm_dst_len <= LONGEST_DEFAULT_PREFIX)
        return ROUTE_DEFAULT;
    if (message->rtm_dst_len == address->size * 8)
        return ROUTE_HOST;
    return route->gateway.size > 0 ? ROUTE_PREFIX : ROUTE_ON_LINK;
}

static struct route read_reply(struct reader reply, const struct address *address)
{
    struct route route = {.kind = ROUTE_UNKNOWN};
    struct nlmsghdr header;
    struct rtmsg message;

    if (!take(&reply, &header, sizeof header))
        return route;
    /* Missing, unreachable, prohibited and blackhole routes each give an error of their own. */
    if (header.nlmsg_type == NLMSG_ERROR) {
        route.kind = ROUTE_NONE;
    } else if (header.nlmsg_type == RTM_NEWROUTE && take(&reply, &message, sizeof message)) {
        read_attributes(reply, &route);
        route.kind = kind_of(&message, address, &route);
    }
    return route;
}

struct route route_find(const struct address *address)
{
    struct request request = {
        .header = {.nlmsg_len = (uint32_t)offsetof(struct request, address) + address->size,
                   .nlmsg_type = RTM_GETROUTE,
                   .nlmsg_flags = NLM_F_REQUEST},
        .route = {.rtm_family = (uint8_t)address_family(address),
                  .rtm_dst_len = (uint8_t)(address->size * 8),
                  .rtm_flags = RTM_F_FIB_MATCH}, /* the table's entry, with its prefix length */
        .attribute = {.rta_len = (uint16_t)RTA_LENGTH(address->size), .rta_type = RTA_DST},
    };
    uint8_t reply[REPLY_SIZE];
    ssize_t size = -1;
    const int saved = errno;

    memcpy(request.address, address->bytes, sizeof request.address);
    /* The kernel answers within send(), so there is nothing to wait for. */
    const int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK, NETLINK_ROUTE);
    if (fd >= 0) {
        if (send(fd, &request, request.header.nlmsg_len, 0) >= 0)
            size = recv(fd, reply, sizeof reply, 0);
        close(fd);
    }
    errno = saved;
    return size > 0 ? read_reply(reader_of(reply, (size_t)size), address)
                    : (struct route){.kind = ROUTE_UNKNOWN};
}
