/* An answer to a query, apart from the hop that it is on, and its form on the wire. */
#ifndef MANET_RESPONDER_MESH_QUERY_REPLY_H
#define MANET_RESPONDER_MESH_QUERY_REPLY_H

#include "responder/mesh/link/sender.h"
#include "responder/mesh/zone/profile.h"

/* A verification decides who keeps a name, and nothing acknowledges its messages. */
#define REPLY_VERIFICATION_COPIES 3

enum reply_flag {
    REPLY_SHARED = 1, /* others may rightly answer too, so a second answer is no duplicate */
};

/* How firmly a node has a name. In a conflict the higher one wins. */
enum precedence {
    PRECEDENCE_PROBING,
    PRECEDENCE_HELD,
    PRECEDENCE_FIXED, /* an address that its daemon did not configure, and cannot give up */
};

struct reply {
    uint16_t rcode;
    bool truncated;
    uint64_t owner; /* the node's ID; for a stock responder, a hash of its address */
    uint32_t version;
    uint8_t flags;
    uint8_t precedence;
    uint64_t age;            /* how long it has held the name, in milliseconds */
    uint8_t name[NAME_SIZE]; /* the owner's own, or the root; to a probe, its unique name */
    struct primary_counts primaries;
    uint32_t ifindex;      /* the scope of link-local addresses */
    struct reader records; /* a record list */
};

/* Whom a reply goes to, and what it has to match. */
struct asker {
    struct path path;
    uint64_t query_id;
    uint16_t id;
    uint16_t flags;
    uint16_t most_size;
    bool edns;
    bool ours;    /* its query had our option */
    bool local;   /* it is a program on this node */
    uint64_t key; /* the tag of the key that signed the query */
    struct tsig_mac mac;
};

/* A and AAAA are asked for, and cached, as one. */
static inline uint16_t query_type(uint16_t type)
{
    return type == DNS_TYPE_A ? DNS_TYPE_AAAA : type;
}

void asker_from_query(struct asker *asker, const struct packet *packet, uint64_t query_id);
/* Reads an answer or a DUR. The records for its question go into `records`. False if malformed. */
bool reply_read(struct context *context, const struct packet *packet, struct reply *reply,
                struct buffer *records);
/* Adds the answer section's records of `type`, whatever their owner, and so flattens CNAMEs. */
void reply_take_records(const struct context *context, const struct message *message, uint16_t type,
                        struct buffer *records);
/* `kind` is OPTION_ANSWER or OPTION_DUR. Link-local addresses are sent only if `first_hop`. */
void reply_send(struct sender *sender, uint8_t kind, const struct asker *asker, const uint8_t *name,
                uint16_t type, const struct reply *reply, bool first_hop, unsigned copies);

#endif
