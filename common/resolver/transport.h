/*
 * The socket through which one lookup reaches a multicast group or the local daemon. Nothing here
 * blocks, and nothing here reads or changes a DNS message.
 */
#ifndef MANET_COMMON_RESOLVER_TRANSPORT_H
#define MANET_COMMON_RESOLVER_TRANSPORT_H

#include "common/resolver/view.h"

/* A SOCK_SEQPACKET socket that carries one DNS message in each packet. */
#define RESOLVER_SOCKET_PATH MANET_RUN_DIR "/dns"
#define TRANSPORT_MESSAGE_SIZE 4096

enum transport_kind {
    TRANSPORT_DAEMON,
    TRANSPORT_IPV6,
    TRANSPORT_IPV4,
    TRANSPORT_KIND_COUNT,
};

struct transport {
    enum transport_kind kind;
    int fd;
    uint16_t port; /* the mesh's */
    const struct link_list *links;
};

struct transport_message {
    bool from_daemon;
    struct endpoint from; /* with the interface that it came in on; not set for the daemon */
    size_t size;
    uint8_t data[TRANSPORT_MESSAGE_SIZE];
};

enum transport_receipt {
    TRANSPORT_RECEIVED,
    TRANSPORT_REJECTED, /* a datagram came, but not from the mesh's port on a mesh link */
    TRANSPORT_EMPTY,
    TRANSPORT_BROKEN, /* the daemon has hung up, or the program has closed the descriptor */
};

/* Sets `fd`. Fails if the daemon is down or too busy, or if a sandbox denies the socket. */
bool transport_open(struct transport *transport);

bool transport_send_daemon(const struct transport *transport, const uint8_t *data, size_t size);
/* Tells whether the daemon has yet to read what was sent to it. */
bool transport_daemon_lags(const struct transport *transport);
/* Sends to a group or a neighbour, with hop limit 1. Fails if the link lacks this family. */
bool transport_send_on_link(const struct transport *transport, const struct policy_link *link,
                            const struct endpoint *to, const uint8_t *data, size_t size);
/* Sends to the neighbour that a message came from. */
void transport_send_back(const struct transport *transport, const struct endpoint *to,
                         const uint8_t *data, size_t size);

enum transport_receipt transport_receive(const struct transport *transport,
                                         struct transport_message *message);

#endif
