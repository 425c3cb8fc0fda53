/* The listener's UDP sockets. Each batch of requests takes two system calls. */
#ifndef MANET_COMMON_SYSTEM_LISTENER_DATAGRAM_H
#define MANET_COMMON_SYSTEM_LISTENER_DATAGRAM_H

#include "common/system/listener/request.h"

/* The buffers and the handler that all of a listener's UDP sockets share. */
struct datagram_batch;

struct datagram_socket {
    struct datagram_batch *batch;
    struct endpoint local;
    uint64_t channel;
    bool wildcard;
    int fd;
};

/* `options` and `counters` must outlive the batch. Release it with free(). */
struct datagram_batch *datagram_batch_new(const struct listener_options *options,
                                          struct listener_counters *counters);
/* Answers the requests that wait on the socket. */
void datagram_serve(const struct datagram_socket *udp);
bool datagram_reply(const struct datagram_socket *udp, const struct listener_client *client,
                    const uint8_t *message, size_t size);

#endif
