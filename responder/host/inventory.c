#include "responder/host/inventory.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>
#include <stdlib.h>
#include <string.h>

#include "common/dns/wire.h"

/* The kernel sends at most this much at a time, unless a single message is larger. */
#define REPLY_SIZE 32768
#define MAC_SIZE 6
#define EUI64_SIZE 8
#define EUI64_UNIVERSAL_BIT (UINT64_C(0x02) << 56)

struct request {
    alignas(struct nlmsghdr) char bytes[128];
};

static struct nlmsghdr *request_start(struct request *request, uint16_t type, uint16_t flags)
{
    *request = (struct request){0};
    struct nlmsghdr *header = mnl_nlmsg_put_header(request->bytes);
    header->nlmsg_type = type;
    header->nlmsg_flags = NLM_F_REQUEST | flags;
    return header;
}

static bool request_run(const struct nlmsghdr *header, mnl_cb_t callback, void *context)
{
    alignas(struct nlmsghdr) char reply[REPLY_SIZE];
    struct mnl_socket *netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
    if (netlink == NULL)
        return false;

    int status = MNL_CB_ERROR;
    if (mnl_socket_sendto(netlink, header, header->nlmsg_len) >= 0)
        status = MNL_CB_OK;
    while (status == MNL_CB_OK) {
        const ssize_t size = mnl_socket_recvfrom(netlink, reply, sizeof reply);
        status = size < 0 ? MNL_CB_ERROR : mnl_cb_run(reply, (size_t)size, 0, 0, callback, context);
    }
    const int saved = errno;
    mnl_socket_close(netlink);
    errno = saved;
    return status == MNL_CB_STOP;
}

/* Follows RFC 4291, appendix A. A tunnel has an IP address in place of a MAC, and gives 0. */
static uint64_t eui64_of(const struct nlattr *attribute)
{
    const size_t size = mnl_attr_get_payload_len(attribute);
    if (size != MAC_SIZE && size != EUI64_SIZE)
        return 0;
    struct reader mac = reader_of(mnl_attr_get_payload(attribute), size);
    uint64_t value = reader_number(&mac, size);
    if (value == 0)
        return 0;
    if (size == MAC_SIZE)
        value = (value >> 24) << 40 | UINT64_C(0xfffe) << 24 | (value & 0xffffff);
    return value ^ EUI64_UNIVERSAL_BIT;
}

static int on_link_attribute(const struct nlattr *attribute, void *context)
{
    struct interface *interface = context;

    if (mnl_attr_get_type(attribute) == IFLA_IFNAME)
        strncpy(interface->name, mnl_attr_get_str(attribute), sizeof interface->name - 1);
    else if (mnl_attr_get_type(attribute) == IFLA_ADDRESS)
        interface->eui64 = eui64_of(attribute);
    else if (mnl_attr_get_type(attribute) == IFLA_MASTER)
        interface->enslaved = true;
    return MNL_CB_OK;
}

static int on_link(const struct nlmsghdr *header, void *context)
{
    struct inventory *inventory = context;
    const struct ifinfomsg *link = mnl_nlmsg_get_payload(header);
    struct interface interface = {
        .index = (uint32_t)link->ifi_index,
        .running = (link->ifi_flags & IFF_UP) != 0 && (link->ifi_flags & IFF_RUNNING) != 0,
        .loopback = (link->ifi_flags & IFF_LOOPBACK) != 0,
        .multicast = (link->ifi_flags & IFF_MULTICAST) != 0,
    };
    mnl_attr_parse(header, sizeof *link, on_link_attribute, &interface);

    struct interface *larger =
        reallocarray(inventory->interfaces, inventory->interface_count + 1, sizeof *larger);
    if (larger == NULL)
        return MNL_CB_ERROR;
    inventory->interfaces = larger;
    larger[inventory->interface_count++] = interface;
    return MNL_CB_OK;
}

static int on_address_attribute(const struct nlattr *attribute, void *context)
{
    struct interface_address *entry = context;
    const struct address address =
        address_from_bytes(mnl_attr_get_payload(attribute), mnl_attr_get_payload_len(attribute));

    /* On a point-to-point link, IFA_ADDRESS is the other end's. */
    if (mnl_attr_get_type(attribute) == IFA_ADDRESS)
        entry->on_link.address = address;
    else if (mnl_attr_get_type(attribute) == IFA_LOCAL)
        entry->address = address;
    return MNL_CB_OK;
}

static int on_address(const struct nlmsghdr *header, void *context)
{
    struct inventory *inventory = context;
    const struct ifaddrmsg *message = mnl_nlmsg_get_payload(header);
    const unsigned flags = message->ifa_flags;
    struct interface_address entry = {
        .index = message->ifa_index,
        .on_link.length = message->ifa_prefixlen,
        .tentative = (flags & IFA_F_TENTATIVE) != 0 && (flags & IFA_F_OPTIMISTIC) == 0,
        /* For IPv4, the bit of IFA_F_TEMPORARY means a secondary address. */
        .short_lived = (flags & IFA_F_DEPRECATED) != 0 ||
                       (message->ifa_family == AF_INET6 && (flags & IFA_F_TEMPORARY) != 0),
    };
    mnl_attr_parse(header, sizeof *message, on_address_attribute, &entry);
    if (entry.address.size == 0)
        entry.address = entry.on_link.address;
    if (entry.address.size == 0 || address_family(&entry.address) != message->ifa_family ||
        (flags & IFA_F_DADFAILED) != 0)
        return MNL_CB_OK;

    struct interface_address *larger =
        reallocarray(inventory->addresses, inventory->address_count + 1, sizeof *larger);
    if (larger == NULL)
        return MNL_CB_ERROR;
    inventory->addresses = larger;
    larger[inventory->address_count++] = entry;
    return MNL_CB_OK;
}

static bool dump(uint16_t type, size_t header_size, mnl_cb_t callback, struct inventory *inventory)
{
    struct request request;
    struct nlmsghdr *header = request_start(&request, type, NLM_F_DUMP);
    mnl_nlmsg_put_extra_header(header, header_size);
    return request_run(header, callback, inventory);
}

static int compare_interfaces(const void *a, const void *b)
{
    const uint32_t first = ((const struct interface *)a)->index;
    const uint32_t second = ((const struct interface *)b)->index;
    return (first > second) - (first < second);
}

bool inventory_read(struct inventory *inventory)
{
    struct inventory fresh = {0};
    if (!dump(RTM_GETLINK, sizeof(struct ifinfomsg), on_link, &fresh) ||
        !dump(RTM_GETADDR, sizeof(struct ifaddrmsg), on_address, &fresh)) {
        inventory_free(&fresh);
        return false;
    }
    if (fresh.interface_count > 0)
        qsort(fresh.interfaces, fresh.interface_count, sizeof *fresh.interfaces,
              compare_interfaces);
    inventory_free(inventory);
    *inventory = fresh;
    return true;
}

void inventory_free(struct inventory *inventory)
{
    free(inventory->interfaces);
    free(inventory->addresses);
    *inventory = (struct inventory){0};
}

const struct interface *inventory_interface(const struct inventory *inventory, uint32_t index)
{
    for (size_t i = 0; i < inventory->interface_count; i++)
        if (inventory->interfaces[i].index == index)
            return &inventory->interfaces[i];
    return NULL;
}

const struct interface_address *inventory_address(const struct inventory *inventory,
                                                  const struct address *address)
{
    for (size_t i = 0; i < inventory->address_count; i++)
        if (address_equal(&inventory->addresses[i].address, address))
            return &inventory->addresses[i];
    return NULL;
}

bool inventory_on_link(const struct inventory *inventory, const struct address *address)
{
    for (size_t i = 0; i < inventory->address_count; i++)
        if (prefix_contains(&inventory->addresses[i].on_link, address))
            return true;
    return inventory_address(inventory, address) != NULL;
}

bool inventory_change_address(uint32_t index, const struct address *address, bool add)
{
    struct request request;
    struct nlmsghdr *header =
        add ? request_start(&request, RTM_NEWADDR, NLM_F_ACK | NLM_F_CREATE | NLM_F_EXCL)
            : request_start(&request, RTM_DELADDR, NLM_F_ACK);
    struct ifaddrmsg *message = mnl_nlmsg_put_extra_header(header, sizeof *message);

    message->ifa_family = (uint8_t)address_family(address);
    message->ifa_prefixlen = (uint8_t)(address->size * 8);
    message->ifa_index = index;
    /* The address was verified across the whole mesh; the kernel could only ask one link. */
    message->ifa_flags = message->ifa_family == AF_INET6 ? IFA_F_NODAD : 0;
    mnl_attr_put(header, IFA_LOCAL, address->size, address->bytes);
    mnl_attr_put(header, IFA_ADDRESS, address->size, address->bytes);
    return request_run(header, NULL, NULL);
}
