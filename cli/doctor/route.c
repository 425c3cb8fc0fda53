#include "cli/doctor/route.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>

#define BUFFER_SIZE 8192

static int read_attribute(const struct nlattr *attribute, void *context)
{
    struct route *route = context;
    if (mnl_attr_get_type(attribute) == RTA_OIF && mnl_attr_validate(attribute, MNL_TYPE_U32) == 0)
        route->ifindex = mnl_attr_get_u32(attribute);
    return MNL_CB_OK;
}

static int read_route(const struct nlmsghdr *header, void *context)
{
    struct route *route = context;
    const struct rtmsg *message = mnl_nlmsg_get_payload(header);
    route->kind = message->rtm_dst_len > 0 ? ROUTE_SPECIFIC : ROUTE_DEFAULT;
    return mnl_attr_parse(header, sizeof *message, read_attribute, route);
}

static void ask(struct mnl_socket *netlink, const struct address *address, struct route *route)
{
    alignas(struct nlmsghdr) char buffer[BUFFER_SIZE] = {0};
    struct nlmsghdr *header = mnl_nlmsg_put_header(buffer);
    header->nlmsg_type = RTM_GETROUTE;
    header->nlmsg_flags = NLM_F_REQUEST;
    struct rtmsg *request = mnl_nlmsg_put_extra_header(header, sizeof *request);
    request->rtm_family = (uint8_t)address_family(address);
    request->rtm_dst_len = (uint8_t)(address->size * 8);
    request->rtm_flags = RTM_F_FIB_MATCH; /* the table's entry, with its prefix length */
    mnl_attr_put(header, RTA_DST, address->size, address->bytes);
    if (mnl_socket_sendto(netlink, header, header->nlmsg_len) < 0)
        return;
    const ssize_t size = mnl_socket_recvfrom(netlink, buffer, sizeof buffer);
    /* Unreachable, prohibited and blackhole routes each give an error of their own. */
    if (size > 0 && mnl_cb_run(buffer, (size_t)size, 0, 0, read_route, route) == MNL_CB_ERROR &&
        errno != EOPNOTSUPP)
        route->kind = ROUTE_NONE;
}

struct route route_find(const struct address *address)
{
    struct route route = {.kind = ROUTE_UNKNOWN};
    struct mnl_socket *netlink = mnl_socket_open(NETLINK_ROUTE);
    if (netlink != NULL) {
        ask(netlink, address, &route);
        mnl_socket_close(netlink);
    }
    return route;
}
