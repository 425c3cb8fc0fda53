/*
 * The EDNS option that carries our extras; docs/protocol.md gives each kind's body. A receiver
 * skips kinds that it does not know, and bytes past the fields that it knows.
 */
#ifndef MANET_COMMON_DNS_OPTION_H
#define MANET_COMMON_DNS_OPTION_H

#include "common/dns/message.h"

#define OPTION_CODE 65354 /* from the range for local use */
#define OPTION_VERSION 1
#define OPTION_HEAD_SIZE 18 /* all that precedes the body, code and length included */
#define OPTION_QUERY_SIZE 19

enum option_kind {
    OPTION_QUERY = 1,
    OPTION_ANSWER = 2,
    OPTION_DUR = 3,
    OPTION_BEACON = 4,
    OPTION_PING = 5,
    OPTION_PONG = 6,
    OPTION_GREETING = 7,
    OPTION_SEQUENCE_REQUEST = 8,
    OPTION_REPORT = 9,
    OPTION_RECEIPT = 10,
    OPTION_ANNOUNCEMENT = 11,
    OPTION_FETCH = 12,
    OPTION_WANT = 13,
    OPTION_NOTICE = 14,
    OPTION_COLLECT = 15,
    OPTION_COLLECT_REPLY = 16,
    OPTION_COLLECT_RECEIPT = 17,
};

struct mesh_option {
    uint8_t kind;
    uint64_t sender;  /* the node that sent this copy; 0 from the module and other clients */
    uint32_t counter; /* against replays; 0 from clients */
    struct reader body;
};

enum option_query_flag {
    /* Every node relays, whatever it believes of its neighbours. Set from the second try on. */
    OPTION_QUERY_FLOOD = 1,
    /* The sender verifies its own claim to the name. */
    OPTION_QUERY_PROBE = 2,
    /* Bypass every cache, including a gateway's and the local daemon's. */
    OPTION_QUERY_FORCE = 4,
    /* With PROBE: the sender holds the name already, so another holder should verify too. */
    OPTION_QUERY_HOLDER = 8,
};

/* A client sets `id`, `attempt` and `flags`, and leaves the rest 0. */
struct option_query {
    uint64_t id; /* random for each try; the same on all interfaces and families */
    uint8_t attempt;
    uint8_t flags;
    uint8_t hops;           /* relays so far */
    uint32_t origin;        /* the source whose rate limit the query counts against */
    uint32_t neighbourhood; /* the digest of the nodes that the sender hears */
};

/* False if the message has no such option, or one of another version. */
bool option_find(const struct message *message, struct mesh_option *option);
/* Writes the whole option, as builder_edns() takes it. */
void option_write(struct writer *writer, const struct mesh_option *option);

bool option_query_read(struct reader *body, struct option_query *query);
void option_query_write(struct writer *body, const struct option_query *query);
/* Writes a client's whole option, and returns its size. */
size_t option_for_client(uint8_t out[OPTION_HEAD_SIZE + OPTION_QUERY_SIZE],
                         const struct option_query *query);

#endif
