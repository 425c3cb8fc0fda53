/*
 * The transport of a DNS server on libevent: UDP in batches, TCP, and UNIX
 * SOCK_SEQPACKET with one message a packet. It never looks inside a message.
 *
 * The process must ignore SIGPIPE.
 */
#ifndef MANET_COMMON_SYSTEM_LISTENER_H
#define MANET_COMMON_SYSTEM_LISTENER_H

#include "common/system/listener/request.h"

struct listener;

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
