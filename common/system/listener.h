/*
 * The transport of a DNS server on libevent: UDP in batches, TCP, and UNIX
 * SOCK_SEQPACKET with one message a packet. It never looks inside a message.
 *
 * The process must ignore SIGPIPE.
 */
#ifndef MANET_COMMON_SYSTEM_LISTENER_H
#define MANET_COMMON_SYSTEM_LISTENER_H

#include "common/address.h"

/* The largest request and reply over UDP. Longer requests are dropped. */
#define LISTENER_UDP_MAX 4096
/* The same over a connection. */
#define LISTENER_STREAM_MAX 65535

struct event_base;
struct listener;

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
    /* The rest is the listener's own. */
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

/* Returns NULL if memory is short. */
struct listener *listener_new(struct event_base *base, const struct listener_options *options);

/* Closes everything and removes the UNIX socket. Accepts NULL. */
void listener_free(struct listener *listener);

/*
 * Serves UDP and TCP on an address and port. The address may be a wildcard (of
 * its own family only) or not yet configured. Adding one twice does nothing.
 * Returns false with errno set.
 */
bool listener_add(struct listener *listener, const struct endpoint *address);

/* Stops serving every address but these. Open connections stay. */
void listener_retain(struct listener *listener, const struct endpoint *addresses, size_t count);

/* Serves every local user at `path`, replacing what is there. Returns false with errno set. */
bool listener_add_unix(struct listener *listener, const char *path);

/*
 * Sends a message to a client at any later time, and any number of times, from
 * the address that it asked. Returns false if the client is gone or the message
 * was dropped.
 */
bool listener_reply(struct listener *listener, const struct listener_client *client,
                    const uint8_t *message, size_t size);

/*
 * Sends a message over TCP that is not the last of its response. The connection then stays open
 * for the rest, even if the client has closed its own side.
 */
bool listener_reply_part(struct listener *listener, const struct listener_client *client,
                         const uint8_t *message, size_t size);

/* The bytes that wait to be sent to a TCP client; 0 if it is gone. */
size_t listener_backlog(const struct listener *listener, const struct listener_client *client);

struct listener_counters listener_counters(const struct listener *listener);

#endif
