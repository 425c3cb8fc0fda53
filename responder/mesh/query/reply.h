/* An answer to a query, apart from the hop that it is on. */
#ifndef MANET_RESPONDER_MESH_QUERY_REPLY_H
#define MANET_RESPONDER_MESH_QUERY_REPLY_H

#include "responder/mesh/air/receive.h"
#include "responder/mesh/records/packed.h"

enum reply_flag {
    REPLY_SHARED = 1, /* others may rightly answer too: no cause for a DUR */
};

/* How firmly its sender has the name. The higher wins. */
enum standing {
    STANDING_PROBING,
    STANDING_HELD,
    STANDING_FIXED, /* an address that its daemon did not configure, and cannot give up */
};

struct reply {
    uint16_t rcode;
    uint64_t owner; /* for a stock responder, made from its address */
    uint32_t version;
    uint8_t flags;
    uint8_t standing;
    uint64_t age;            /* how long it has held the name, in milliseconds */
    uint8_t name[NAME_SIZE]; /* the owner's own, or the root; to a probe, its unique name */
    uint32_t ifindex;        /* the scope of link-local addresses */
    struct reader records;   /* packed */
};

/* Whom a reply goes to, and what it has to match. */
struct asker {
    struct way way;
    uint64_t query_id;
    uint16_t id;
    uint16_t flags;
    uint16_t most_size;
    bool edns;
    bool ours;    /* its query had our option */
    bool local;   /* a program on this node */
    uint64_t key; /* the tag of the key that signed it */
    struct tsig_mac mac;
};

void asker_from_query(struct asker *asker, const struct packet *packet, uint64_t query_id);
/*
 * Reads an answer or a DUR, with the records that belong to its question going into `records`.
 * `*query_id` is 0 in one from a stock responder. False if it is malformed.
 */
bool reply_read(struct mesh *mesh, const struct packet *packet, struct reply *reply,
                uint64_t *query_id, struct buffer *records);
/* Adds the records of `type` in the answer section, whatever their owner: CNAMEs are flattened. */
void reply_take_records(const struct mesh *mesh, const struct message *message, uint16_t type,
                        struct buffer *records);
/* `kind` is OPTION_ANSWER or OPTION_DUR. Link-local addresses go along only if `first_hop`. */
void reply_send(struct mesh *mesh, uint8_t kind, const struct asker *asker, const uint8_t *name,
                uint16_t type, const struct reply *reply, bool first_hop, unsigned copies);

#endif
