/*
 * The overlay's datagrams (docs/overlay.md has the layout). Each is a plain DNS message, its body,
 * with LocalNSIP put before the question, and entities, an envelope and a TSIG record after it.
 */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_WIRE_PACKET_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_WIRE_PACKET_H

#include "common/tsig/tsig.h"
#include "gateway/overlay/protocol/wire/entity.h"

#define PACKET_VERSION 1
#define PACKET_FLAG_CA DNS_FLAG_Z  /* the join is confirmed */
#define PACKET_FLAG_NF DNS_FLAG_AD /* this format, not RFC 1035's */
#define PACKET_OPCODE_STATUS 2

/* The kind follows from QR and the opcode. */
enum packet_kind {
    PACKET_JOIN,
    PACKET_CONFIRMATION,
    PACKET_QUERY,
    PACKET_ANSWER,
    PACKET_RECEIPT,
};

enum envelope_flag {
    ENVELOPE_LIST = 0x01,   /* join: name the servers that I need, whatever the digest */
    ENVELOPE_SEARCH = 0x02, /* join: name your next hops toward my domains too */
    ENVELOPE_FINAL = 0x04,  /* query: no deeper site owns the name, so answer it */
    ENVELOPE_TRACE = 0x08,  /* query: report to the first server; receipt: such a report */
    ENVELOPE_CACHED = 0x10, /* query, report: the last hop took a CACHE route */
    ENVELOPE_PARTIAL_VIEW =
        0x20, /* confirmation: I took a dead gateway's place, and may lack routes */
};

struct envelope {
    uint8_t flags;
    uint8_t attempt;        /* of the lookup, from 1 */
    uint64_t nonce;         /* a response repeats it, which shows that it is fresh */
    uint64_t token;         /* join: the digest; query: the nonce for the answer */
    struct endpoint origin; /* with a question: the first server */
    uint8_t hops;
    uint64_t path[OVERLAY_MOST_HOPS]; /* the IDs of the servers that sent the query on */
};

struct packet_parts {
    const uint8_t *body; /* a whole DNS message with no OPT or TSIG */
    size_t body_size;
    const struct overlay_server *sender;
    const struct entity_details *details;
    const uint8_t *others; /* entities of other servers; may be NULL */
    size_t others_size;
    const struct envelope *envelope;
};

/* A parsed datagram. It points into itself and into the datagram. */
struct packet {
    enum packet_kind kind;
    struct message body;
    struct description sender;
    struct reader others;
    struct envelope envelope;
    struct reader datagram; /* at the TSIG record */
    uint8_t body_bytes[OVERLAY_DATAGRAM_SIZE];
};

/* Writes and signs. Returns the size, or 0 if that would pass OVERLAY_DATAGRAM_SIZE. */
size_t packet_write(uint8_t out[OVERLAY_DATAGRAM_SIZE], const struct packet_parts *parts,
                    const struct key *key);
/* Checks the form of all of it, but not the signature. */
bool packet_parse(struct packet *packet, const uint8_t *data, size_t size);
/* The key that signed a parsed packet, or NULL. */
const struct key *packet_verify(const struct packet *packet, const struct keyring *keyring);

#endif
