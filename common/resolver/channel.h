/*
 * The c-ares channel of one lookup. c-ares makes the queries, draws their IDs and matches replies
 * to them. Stock, it cannot ask a group, so it runs on our socket functions. It sees the header and
 * the question alone, because its releases differ in which options and records they rewrite or
 * reject; and it keeps no schedule, because they differ in that too.
 */
#ifndef MANET_COMMON_RESOLVER_CHANNEL_H
#define MANET_COMMON_RESOLVER_CHANNEL_H

#include "common/dns/message.h"

struct channel;

/* Puts the query with this ID on the wire. False if it could not. */
typedef bool channel_send(void *context, uint16_t id);

/* NULL if memory is short. `name` must outlive the channel. */
struct channel *channel_open(const uint8_t *name, uint16_t type, channel_send *send, void *context);
void channel_close(struct channel *channel);
/* Makes one more query, and returns what `send` did. Earlier ones can still be answered. */
bool channel_ask(struct channel *channel);
/* Whether the message is a response to one of our queries. An echo of a query is not. */
bool channel_expects(const struct channel *channel, const struct message *reply);
/* Hands c-ares a reply that channel_expects(). True if that ended its query. */
bool channel_deliver(struct channel *channel, const struct message *reply);

#endif
