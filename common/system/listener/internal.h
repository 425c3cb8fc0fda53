/* What the listener's three files share. */
#ifndef MANET_COMMON_SYSTEM_LISTENER_INTERNAL_H
#define MANET_COMMON_SYSTEM_LISTENER_INTERNAL_H

#include "common/system/listener.h"

/* One address that is served. */
struct binding {
    struct binding *next;
    struct listener *listener;
    struct endpoint local;
    uint64_t channel;
    bool wildcard;
    int udp;
    struct event *udp_readable;
    struct acceptor *tcp;
};

/* The connections of one transport. */
struct pool {
    struct listener *listener;
    enum listener_transport transport;
    struct connection **slots; /* options.connections_max of them */
};

struct listener {
    struct event_base *base;
    struct listener_options options;
    struct listener_counters counters;
    struct binding *bindings;
    struct acceptor *local;
    struct pool tcp_pool;
    struct pool unix_pool;
    struct batch *batch;
    uint8_t *stream_request; /* LISTENER_STREAM_MAX bytes each */
    uint8_t *stream_reply;
    uint32_t serial; /* keeps a late reply from reaching a successor */
};

/* datagram.c */

/* The buffers for one round of recvmmsg() and sendmmsg(). Release with free(). */
struct batch *batch_new(void);
void datagram_serve(struct binding *binding);
bool datagram_reply(const struct binding *binding, const struct listener_client *client,
                    const uint8_t *message, size_t size);

/* connection.c */

bool pool_init(struct pool *pool, struct listener *listener, enum listener_transport transport);
void pool_clear(struct pool *pool);
/* An acceptor_handler whose context is the pool. */
void pool_accept(void *context, int fd, const struct sockaddr_storage *peer);
bool pool_reply(const struct pool *pool, const struct listener_client *client,
                const uint8_t *message, size_t size);

#endif
