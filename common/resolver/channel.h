/*
 * One c-ares channel with one query. Its server is a multicast group or the local daemon. c-ares
 * sends the query, repeats it, and matches the reply. Our socket functions add what multicast
 * needs: they do not connect, send on each link, and check where a reply came from.
 *
 * c-ares asks the servers of a channel one after the other, but a try must go to both groups at
 * once. So each group has a channel of its own.
 */
#ifndef MANET_COMMON_RESOLVER_CHANNEL_H
#define MANET_COMMON_RESOLVER_CHANNEL_H

#include <poll.h>

#include "common/cache/entry.h"
#include "common/resolver/transport.h"

#define CHANNEL_MOST_TRIES 16

struct resolver_question {
    const uint8_t *name;
    uint16_t type;
    bool force; /* passes the daemons' caches */
};

struct resolver_answer {
    struct cache_entry entry;         /* what c-ares's parsers found in the message */
    struct transport_message message; /* as it came from the wire */
};

/* What the channels of one lookup share. */
struct query {
    struct resolver_question question;
    const struct policy *policy;
    const struct link_list *links;
    uint64_t seed; /* of the random IDs */
    /* The links on which the first try has gone out. On the others, IPv4 is needed at once. */
    bool reached[LINK_LIST_SIZE];
    struct resolver_answer *answer;
};

enum channel_state {
    CHANNEL_UNUSED,
    CHANNEL_WAITING,
    CHANNEL_REPLIED, /* the query's `answer` is set, and `rcode` */
    CHANNEL_FAILED,  /* c-ares has used up its tries, or the socket broke */
};

/* It starts as all zeros. */
struct channel {
    enum channel_state state;
    uint16_t rcode;
    uint8_t attempt; /* the number of the next try, counted from 0 */
    bool sent;       /* a message has gone out */
    bool heard_servfail;
    int64_t last_try; /* when, in microseconds */
    struct transport transport;

    /* The rest is private to channel.c. */
    struct query *query;
    struct ares_channeldata *ares;
    struct endpoint server;
    uint16_t id;
    bool stream;
    bool masked;
    bool may_read;
};

/*
 * Has c-ares send the first of `tries` tries, which bears the number `attempt`. Each waits for
 * `timeout_ms`. Returns whether a message went out.
 */
bool channel_start(struct channel *channel, struct query *query, enum transport_kind kind,
                   uint8_t attempt, uint32_t tries, uint32_t timeout_ms);
/* Accepts an unused channel. */
void channel_close(struct channel *channel);

/* Asks c-ares what to wait for. Returns the microseconds until its next time-out, or `most`. */
int64_t channel_watch(const struct channel *channel, struct pollfd *watch, int64_t most);
/* Lets c-ares handle what poll() found, and any time-out that is due. */
void channel_process(struct channel *channel, const struct pollfd *watch);
/* c-ares ends a query at the first answer. This reads a further one, if one is waiting. */
bool channel_read_further(struct channel *channel, struct resolver_answer *answer);

#endif
