#include "responder/host/routes.h"

#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/rtnetlink.h>
#include <stdalign.h>
#include <stdlib.h>

#include "common/hash.h"
#include "common/hashmap.h"
#include "common/macros.h"
#include "common/random.h"
#include "common/system/events.h"

/* Changes come in bursts, and the kernel tells of a deletion just before it makes it. */
#define REVIEW_DELAY_MS 20
#define MESSAGES_PER_TURN 64
#define MESSAGE_SIZE 8192
#define LEAST_CAPACITY 256

struct entry {
    struct hashmap_link link;
    struct entry *older;
    struct route route;
    struct address address;
    bool stale;
};

struct routes {
    routes_handler *changed;
    void *context;
    struct mnl_socket *netlink;
    struct event *readable;
    struct event *review;
    struct hashmap table;
    struct entry *newest;
    size_t capacity; /* past this many entries, those that nobody asks for again are dropped */
    uint64_t secret;
};

static void schedule_review(const struct routes *routes)
{
    if (!evtimer_pending(routes->review, NULL))
        events_schedule(routes->review, REVIEW_DELAY_MS);
}

/* A prefix with no address stands for every route. */
static void mark_stale(const struct routes *routes, const struct prefix *prefix)
{
    bool any = false;

    for (struct entry *entry = routes->newest; entry != NULL; entry = entry->older) {
        entry->stale |= prefix->address.size == 0 || prefix_contains(prefix, &entry->address);
        any |= entry->stale;
    }
    if (any)
        schedule_review(routes);
}

static int on_attribute(const struct nlattr *attribute, void *context)
{
    struct prefix *prefix = context;

    if (mnl_attr_get_type(attribute) == RTA_DST)
        prefix->address = address_from_bytes(mnl_attr_get_payload(attribute),
                                             mnl_attr_get_payload_len(attribute));
    return MNL_CB_OK;
}

/* A change of a link, an address, a rule or a next hop can alter any route without a word. */
static int on_message(const struct nlmsghdr *header, void *context)
{
    struct prefix prefix = {0};

    if (header->nlmsg_type == RTM_NEWROUTE || header->nlmsg_type == RTM_DELROUTE) {
        const struct rtmsg *message = mnl_nlmsg_get_payload(header);
        prefix.length = message->rtm_dst_len;
        mnl_attr_parse(header, sizeof *message, on_attribute, &prefix);
    }
    mark_stale(context, &prefix);
    return MNL_CB_OK;
}

static void on_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct routes *routes = argument;
    alignas(struct nlmsghdr) char message[MESSAGE_SIZE];

    for (int i = 0; i < MESSAGES_PER_TURN; i++) {
        const ssize_t size = mnl_socket_recvfrom(routes->netlink, message, sizeof message);
        if (size >= 0)
            mnl_cb_run(message, (size_t)size, 0, 0, on_message, routes);
        else if (errno == EAGAIN)
            return;
        else /* Messages were lost. */
            mark_stale(routes, &(struct prefix){0});
    }
}

/* With `tell`, the handler asks again for the addresses that still matter. */
static void flush(struct routes *routes, bool tell)
{
    struct entry *next = routes->newest;

    routes->newest = NULL;
    hashmap_release(&routes->table);
    while (next != NULL) {
        struct entry *entry = next;
        next = entry->older;
        if (tell)
            routes->changed(routes->context, &entry->address);
        free(entry);
    }
    routes->capacity = MAX_OF(2 * routes->table.count, (size_t)LEAST_CAPACITY);
}

static void on_review(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    struct routes *routes = argument;

    if (routes->table.count > routes->capacity)
        flush(routes, true);
    for (struct entry *entry = routes->newest; entry != NULL; entry = entry->older) {
        if (!entry->stale)
            continue;
        const struct route old = entry->route;
        entry->route = route_find(&entry->address);
        entry->stale = false;
        if (entry->route.kind != old.kind || entry->route.ifindex != old.ifindex ||
            !address_equal(&entry->route.gateway, &old.gateway))
            routes->changed(routes->context, &entry->address);
    }
}

static unsigned group_bit(unsigned group)
{
    return 1U << (group - 1);
}

static bool routes_open(struct routes *routes, struct event_base *base)
{
    const unsigned groups = RTMGRP_LINK | RTMGRP_IPV4_IFADDR | RTMGRP_IPV4_ROUTE |
                            RTMGRP_IPV6_ROUTE | group_bit(RTNLGRP_IPV4_RULE) |
                            group_bit(RTNLGRP_IPV6_RULE) | group_bit(RTNLGRP_NEXTHOP);
    struct random random;

    if (!random_seed_secret(&random))
        return false;
    routes->secret = random_next(&random);
    routes->netlink = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);
    if (routes->netlink == NULL ||
        mnl_socket_bind(routes->netlink, groups, MNL_SOCKET_AUTOPID) != 0)
        return false;
    routes->review = evtimer_new(base, on_review, routes);
    routes->readable = event_new(base, mnl_socket_get_fd(routes->netlink), EV_READ | EV_PERSIST,
                                 on_readable, routes);
    return routes->review != NULL && routes->readable != NULL &&
           event_add(routes->readable, NULL) == 0;
}

struct routes *routes_new(struct event_base *base, routes_handler *changed, void *context)
{
    struct routes *routes = malloc(sizeof *routes);
    if (routes == NULL)
        return NULL;
    *routes = (struct routes){.changed = changed, .context = context, .capacity = LEAST_CAPACITY};
    if (routes_open(routes, base))
        return routes;
    routes_free(routes);
    return NULL;
}

void routes_free(struct routes *routes)
{
    if (routes == NULL)
        return;
    const int saved = errno;
    flush(routes, false);
    events_release(routes->readable);
    events_release(routes->review);
    if (routes->netlink != NULL)
        mnl_socket_close(routes->netlink);
    free(routes);
    errno = saved;
}

struct route routes_find(struct routes *routes, const struct address *address)
{
    const uint64_t hash = hash_bytes(routes->secret, address, sizeof *address);
    struct entry *entry = hashmap_find(&routes->table, hash);

    while (entry != NULL && !address_equal(&entry->address, address))
        entry = hashmap_find_next(&entry->link);
    if (entry != NULL)
        return entry->route;

    const struct route route = route_find(address);
    if (route.kind != ROUTE_UNKNOWN && hashmap_init(&routes->table))
        entry = malloc(sizeof *entry);
    if (entry == NULL)
        return route;
    *entry = (struct entry){.older = routes->newest, .route = route, .address = *address};
    routes->newest = entry;
    hashmap_insert(&routes->table, &entry->link, hash);
    if (routes->table.count > routes->capacity)
        schedule_review(routes);
    return route;
}
