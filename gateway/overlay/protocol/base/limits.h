/* The limits on what other servers and clients can make a server of the overlay hold or do. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_LIMITS_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_BASE_LIMITS_H

enum {
    OVERLAY_MOST_DOMAINS = 32,       /* of one server */
    OVERLAY_MOST_SERVER_SIZE = 4096, /* the bytes of one server's entities */
    OVERLAY_MOST_REPLICAS = 7,       /* named in one answer, beside its sender */
    OVERLAY_MOST_HOPS = 48,          /* of one query */
    OVERLAY_MOST_PEERS = 4096,       /* in the table, beside the cache's */
    OVERLAY_MOST_PENDING = 4096,     /* queries that await the next hop's receipt */
    OVERLAY_MOST_LOOKUPS = 4096,
    OVERLAY_MOST_WAITS = 2048, /* SETAAL lookups, which count as lookups too */
    OVERLAY_DATAGRAM_SIZE = 16384,
    OVERLAY_LOOKUP_MS = 2700, /* a lookup ends by then, if need be with SERVFAIL */
};

#endif
