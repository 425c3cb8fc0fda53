/* A received datagram: where it came from, and what kind of message it holds. */
#ifndef MANET_RESPONDER_MESH_LINK_PACKET_H
#define MANET_RESPONDER_MESH_LINK_PACKET_H

#include "common/dns/option.h"
#include "common/tsig/tsig.h"
#include "responder/mesh/link/interfaces.h"

/*
 * Set in the counter of a message to all neighbours. Those are counted apart, because a radio lets
 * unicast overtake them.
 */
#define COUNTER_GROUP UINT32_C(0x80000000)

/* A query needs its DNS ID for itself, so its time stamp goes in an EDNS option with this code. */
#define STAMP_OPTION_CODE 65355

struct packet {
    struct message message;
    struct mesh_option option; /* all zero in a stock DNS message */
    uint8_t kind;              /* of enum option_kind, for a stock DNS message too */
    uint16_t stamp;            /* for congestion_hear_stamp(), or 0 */
    struct path path;
    uint64_t source; /* a hash of the sender's address, for rate limits */
    bool to_group;
    bool local;                  /* it comes from a program on this node */
    struct neighbour *neighbour; /* NULL for a client, and when the table of neighbours is full */
    struct tsig_check signature;
};

/* Parses a datagram. False if it is malformed, off the mesh, our own or of no use to us. */
bool packet_read(struct packet *packet, const struct interfaces *interfaces,
                 const struct endpoint *from, bool to_group, const uint8_t *data, size_t size);

#endif
