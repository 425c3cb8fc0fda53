/* The listener's TCP (RFC 7766) and UNIX connections, and the limits on them. */
#ifndef MANET_COMMON_SYSTEM_LISTENER_CONNECTION_H
#define MANET_COMMON_SYSTEM_LISTENER_CONNECTION_H

#include "common/system/listener/request.h"

/* The connections of one transport. */
struct pool;

/* `options` and `counters` must outlive the pool. NULL if memory is short. */
struct pool *pool_new(struct event_base *base, enum listener_transport transport,
                      const struct listener_options *options, struct listener_counters *counters);
/* Closes every connection. Accepts NULL. */
void pool_free(struct pool *pool);

/* An acceptor_handler whose context is the pool. */
void pool_accept(void *context, int fd, const struct sockaddr_storage *peer);
/* Sends one message of a response. False if the client is gone or has too much unread. */
bool pool_reply(const struct pool *pool, const struct listener_client *client,
                const uint8_t *message, size_t size, bool last);
size_t pool_backlog(const struct pool *pool, const struct listener_client *client);

#endif
