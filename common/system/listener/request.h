/* The types that the listener shares with its two transports and with its users. */
#ifndef MANET_COMMON_SYSTEM_LISTENER_REQUEST_H
#define MANET_COMMON_SYSTEM_LISTENER_REQUEST_H

#include "common/address.h"

/* The largest request and reply over UDP. Longer requests are dropped. */
#define LISTENER_UDP_MAX 4096
/* The same over a connection. */
#define LISTENER_STREAM_MAX 65535

struct event_base;

enum listener_transport {
    LISTENER_UDP,
    LISTENER_TCP,
    LISTENER_UNIX
};

/* Where a request came from. A plain value: copy it to reply later; it needs no release. */
struct listener_client {
    enum listener_transport transport;
    struct endpoint peer; /* UDP and TCP; change it to send a UDP reply elsewhere */
    uint32_t uid;         /* UNIX */
    /* Only the listener uses the rest. */
    uint64_t channel;
    struct endpoint local;
};

/*
 * Handles one request. Writes a reply of at most `capacity` bytes and returns
 * its size, or returns 0 to send nothing now. It may call listener_reply(), but
 * must not remove addresses or free the listener.
 */
typedef size_t listener_handler(void *context, const struct listener_client *client,
                                const uint8_t *request, size_t size, uint8_t *reply,
                                size_t capacity);

struct listener_options {
    listener_handler *handler;
    void *context;
    /*
     * The limit on TCP connections, and apart from that on UNIX ones. Past it, a
     * newcomer displaces the idlest connection of whoever holds the most.
     */
    unsigned connections_max;
    /* A connection ends after this long with no whole request and no reply taken. */
    unsigned idle_ms;
    /* A connection whose unsent replies would exceed this many bytes is closed. */
    size_t backlog_max;
    /* A TCP connection that announces a longer request is closed. 0 means LISTENER_STREAM_MAX. */
    size_t request_max;
    /* Lets other UDP sockets of the same user bind the port too (SO_REUSEPORT). */
    bool share_port;
};

struct listener_counters {
    uint64_t dropped;   /* oversized requests, and replies that could not be sent */
    uint64_t displaced; /* connections closed at a limit */
    uint64_t timed_out; /* connections closed as idle */
};

#endif
