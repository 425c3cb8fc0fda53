#include "common/system/listener.h"

#include <errno.h>
#include <netinet/in.h>
#include <stdlib.h>

#include "common/system/acceptor.h"
#include "common/system/events.h"
#include "common/system/file.h"
#include "common/system/listener/connection.h"
#include "common/system/listener/datagram.h"
#include "common/system/socket.h"

/* Room for a burst of about a thousand queries; the kernel caps it at rmem_max. */
#define RECEIVE_BUFFER (1024 * 1024)

/* One address that is served. */
struct binding {
    struct binding *next;
    struct listener *listener;
    struct datagram_socket udp;
    struct event *udp_readable;
    struct acceptor *tcp;
};

struct listener {
    struct event_base *base;
    struct listener_options options;
    struct listener_counters counters;
    struct binding *bindings;
    uint32_t serial; /* keeps a late reply from leaving through another binding */
    struct acceptor *local;
    struct datagram_batch *batch;
    struct pool *tcp_pool;
    struct pool *unix_pool;
};

static bool is_wildcard(const struct address *address)
{
    const struct address any = {.size = address->size};
    return address_equal(address, &any);
}

static bool configure_udp(const struct binding *binding, int fd)
{
    socket_set(fd, SOL_SOCKET, SO_RCVBUF, RECEIVE_BUFFER);
    /* RFC 9715: replies are never fragmented, whatever a forged ICMP message says. */
    socket_set(fd, IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_PROBE);
    if (binding->listener->options.share_port && !socket_set(fd, SOL_SOCKET, SO_REUSEPORT, 1))
        return false;
    if (!binding->udp.wildcard)
        return true;
    return address_family(&binding->udp.local.address) == AF_INET
               ? socket_set(fd, IPPROTO_IP, IP_PKTINFO, 1)
               : socket_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1);
}

static int binding_bind(const struct binding *binding, int type)
{
    struct sockaddr_storage local;
    socklen_t size = endpoint_to_sockaddr(&binding->udp.local, &local);
    int family = local.ss_family;
    int fd = socket(family, type | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -1;
    bool done = socket_set(fd, IPPROTO_IP, IP_FREEBIND, 1) &&
                (family != AF_INET6 || socket_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1)) &&
                (type == SOCK_DGRAM ? configure_udp(binding, fd)
                                    : socket_set(fd, SOL_SOCKET, SO_REUSEADDR, 1)) &&
                bind(fd, (const struct sockaddr *)&local, size) == 0;
    if (!done) {
        file_close(fd);
        return -1;
    }
    return fd;
}

static void on_udp_readable(evutil_socket_t fd, short what, void *argument)
{
    (void)fd;
    (void)what;
    datagram_serve(argument);
}

static bool binding_open(struct binding *binding)
{
    struct listener *listener = binding->listener;

    binding->udp.fd = binding_bind(binding, SOCK_DGRAM);
    if (binding->udp.fd < 0)
        return false;
    int tcp = binding_bind(binding, SOCK_STREAM);
    if (tcp < 0)
        return false;
    binding->tcp = acceptor_new(listener->base, tcp, pool_accept, listener->tcp_pool);
    if (binding->tcp == NULL)
        return false;
    binding->udp_readable = event_new(listener->base, binding->udp.fd, EV_READ | EV_PERSIST,
                                      on_udp_readable, &binding->udp);
    return binding->udp_readable != NULL && event_add(binding->udp_readable, NULL) == 0;
}

static void binding_free(struct binding *binding)
{
    int saved = errno;
    events_release(binding->udp_readable);
    file_close(binding->udp.fd);
    acceptor_free(binding->tcp);
    free(binding);
    errno = saved;
}

struct listener *listener_new(struct event_base *base, const struct listener_options *options)
{
    struct listener *listener = calloc(1, sizeof *listener);
    if (listener == NULL)
        return NULL;
    listener->base = base;
    listener->options = *options;
    listener->batch = datagram_batch_new(&listener->options, &listener->counters);
    listener->tcp_pool = pool_new(base, LISTENER_TCP, &listener->options, &listener->counters);
    listener->unix_pool = pool_new(base, LISTENER_UNIX, &listener->options, &listener->counters);
    if (listener->batch == NULL || listener->tcp_pool == NULL || listener->unix_pool == NULL) {
        listener_free(listener);
        return NULL;
    }
    return listener;
}

void listener_free(struct listener *listener)
{
    if (listener == NULL)
        return;
    listener_retain(listener, NULL, 0);
    acceptor_free(listener->local);
    pool_free(listener->tcp_pool);
    pool_free(listener->unix_pool);
    free(listener->batch);
    free(listener);
}

bool listener_add(struct listener *listener, const struct endpoint *address)
{
    for (const struct binding *old = listener->bindings; old != NULL; old = old->next)
        if (endpoint_equal(&old->udp.local, address))
            return true;
    struct binding *binding = malloc(sizeof *binding);
    if (binding == NULL)
        return false;
    *binding = (struct binding){
        .next = listener->bindings,
        .listener = listener,
        .udp = {.batch = listener->batch,
                .local = *address,
                .channel = ++listener->serial,
                .wildcard = is_wildcard(&address->address),
                .fd = -1},
    };
    if (!binding_open(binding)) {
        binding_free(binding);
        return false;
    }
    listener->bindings = binding;
    return true;
}

void listener_retain(struct listener *listener, const struct endpoint *addresses, size_t count)
{
    struct binding **link = &listener->bindings;
    while (*link != NULL) {
        struct binding *binding = *link;
        bool wanted = false;
        for (size_t i = 0; i < count && !wanted; i++)
            wanted = endpoint_equal(&binding->udp.local, &addresses[i]);
        if (wanted) {
            link = &binding->next;
        } else {
            *link = binding->next;
            binding_free(binding);
        }
    }
}

bool listener_add_unix(struct listener *listener, const char *path)
{
    acceptor_free(listener->local);
    listener->local =
        acceptor_new_unix(listener->base, path, SOCK_SEQPACKET, pool_accept, listener->unix_pool);
    return listener->local != NULL;
}

static bool listener_send(const struct listener *listener, const struct listener_client *client,
                          const uint8_t *message, size_t size)
{
    if (client->transport != LISTENER_UDP) {
        return pool_reply(client->transport == LISTENER_TCP ? listener->tcp_pool
                                                            : listener->unix_pool,
                          client, message, size, true);
    }
    for (const struct binding *binding = listener->bindings; binding != NULL;
         binding = binding->next)
        if (binding->udp.channel == client->channel)
            return datagram_reply(&binding->udp, client, message, size);
    return false;
}

bool listener_reply(struct listener *listener, const struct listener_client *client,
                    const uint8_t *message, size_t size)
{
    bool sent = listener_send(listener, client, message, size);
    if (!sent)
        listener->counters.dropped++;
    return sent;
}

bool listener_reply_part(struct listener *listener, const struct listener_client *client,
                         const uint8_t *message, size_t size)
{
    return pool_reply(listener->tcp_pool, client, message, size, false);
}

size_t listener_backlog(const struct listener *listener, const struct listener_client *client)
{
    return pool_backlog(listener->tcp_pool, client);
}

struct listener_counters listener_counters(const struct listener *listener)
{
    return listener->counters;
}
