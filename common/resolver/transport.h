/* The sockets of one lookup: to the multicast groups, and to the local daemon. Nothing blocks. */
#ifndef MANET_COMMON_RESOLVER_TRANSPORT_H
#define MANET_COMMON_RESOLVER_TRANSPORT_H

#include "common/cache/policy.h"

/* SOCK_SEQPACKET, one DNS message a packet. */
#define RESOLVER_SOCKET_PATH MANET_RUN_DIR "/dns"
#define TRANSPORT_MESSAGE_SIZE 4096

enum transport_socket {
    TRANSPORT_DAEMON,
    TRANSPORT_IPV6,
    TRANSPORT_IPV4,
    TRANSPORT_SOCKET_COUNT,
};

struct transport {
    const struct policy *policy;
    int fds[TRANSPORT_SOCKET_COUNT]; /* each is opened when first needed */
};

struct transport_message {
    bool from_daemon;
    struct endpoint from; /* unless from the daemon; with the interface that it came in on */
    size_t size;
    uint8_t data[TRANSPORT_MESSAGE_SIZE];
};

void transport_start(struct transport *transport, const struct policy *policy);
void transport_close(struct transport *transport);

/* False if the daemon is down, or too far behind to take a connection. */
bool transport_send_daemon(struct transport *transport, const uint8_t *data, size_t size);
/* False once the daemon has hung up. */
bool transport_has_daemon(const struct transport *transport);
/* Whether the daemon has yet to read what we sent. */
bool transport_daemon_lags(const struct transport *transport);

/*
 * Sends on every link, with hop limit 1: on IPv6, and on IPv4 where that fails or if
 * `both_families`. False if nothing left at all.
 */
bool transport_send_group(struct transport *transport, const uint8_t *data, size_t size,
                          bool both_families);
/* To the neighbour that a message came from. */
void transport_send_back(struct transport *transport, const struct endpoint *to,
                         const uint8_t *data, size_t size);

/*
 * Waits at most `microseconds` for one message from the daemon, or from the mesh's port on a mesh
 * link. It may return false sooner: after a signal, or a datagram from elsewhere.
 */
bool transport_receive(struct transport *transport, int64_t microseconds,
                       struct transport_message *message);

#endif
