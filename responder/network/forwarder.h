/* Asks the `gateway` server for other sites' names, each time from a fresh port. */
#ifndef MANET_RESPONDER_NETWORK_FORWARDER_H
#define MANET_RESPONDER_NETWORK_FORWARDER_H

#include "common/address.h"
#include "common/dns/message.h"
#include "common/random.h"

enum {
    FORWARDER_MOST_PENDING = 256
};

struct event_base;
struct forwarder;

/* `reply` is NULL if none came in time. Never called from within forwarder_ask(). */
typedef void forwarder_handler(void *context, uint64_t ticket, const struct message *reply);

/* `random` must outlive the forwarder. NULL if memory is short. */
struct forwarder *forwarder_new(struct event_base *base, struct random *random,
                                forwarder_handler *handler, void *context);
/* Calls nothing back. Accepts NULL. */
void forwarder_free(struct forwarder *forwarder);

/*
 * With `force` it uses opcode FORCE, or a plain query if the server lacks that. Past the limit
 * the question is dropped, and the handler is not called.
 */
void forwarder_ask(struct forwarder *forwarder, const struct endpoint *server, uint64_t ticket,
                   const uint8_t *name, uint16_t type, bool force);

#endif
