/* What the protocol counts. The names are public: `manetctl status --json` shows them. */
#ifndef MANET_RESPONDER_MESH_BASE_COUNTERS_H
#define MANET_RESPONDER_MESH_BASE_COUNTERS_H

/* X(ENUMERATOR, "name", "what it counts") */
#define MESH_COUNTERS(X)                                                                           \
    X(MESH_PACKETS_RECEIVED, "packets_received", "Mesh datagrams received")                        \
    X(MESH_PACKETS_SENT, "packets_sent", "Mesh datagrams sent")                                    \
    X(MESH_BYTES_SENT, "bytes_sent", "UDP payload bytes sent")                                     \
    X(MESH_MALFORMED, "malformed", "Datagrams dropped as malformed")                               \
    X(MESH_OFF_MESH, "off_mesh", "Datagrams dropped for their source or their name")               \
    X(MESH_UNSIGNED, "unsigned", "Datagrams dropped for lack of a signature")                      \
    X(MESH_BAD_KEY, "bad_key", "Datagrams signed with a key that we lack")                         \
    X(MESH_BAD_SIGNATURE, "bad_signature", "Datagrams whose signature is wrong")                   \
    X(MESH_REPLAYED, "replayed", "Signed datagrams that were not fresh")                           \
    X(MESH_RATE_LIMITED, "rate_limited", "Requests refused for their rate")                        \
    X(MESH_CONGESTED, "congested", "Datagrams not sent, because the link was congested")           \
    X(MESH_OVER_LIMIT, "over_limit", "Things refused because a table was full")                    \
    X(MESH_QUERIES_SENT, "queries_sent", "Queries that started here, each try counted")            \
    X(MESH_QUERIES_RELAYED, "queries_relayed", "Queries relayed for others")                       \
    X(MESH_QUERIES_HELD, "queries_held", "Repeated queries for missing names not sent on")         \
    X(MESH_QUERIES_ANSWERED, "queries_answered", "Queries answered from our own records")          \
    X(MESH_ANSWERS_RELAYED, "answers_relayed", "Answers passed back toward an asker")              \
    X(MESH_BEACONS_SENT, "beacons_sent", "Beacons sent")                                           \
    X(MESH_COLLECTIONS, "collections", "Collection requests that started here")                    \
    X(MESH_DURS_SENT, "durs_sent", "Differing answers reported to their responders")               \
    X(MESH_VERIFICATIONS, "verifications", "Verifications of our names and addresses")             \
    X(MESH_CONFLICTS, "conflicts", "Names and addresses lost, or found twice")

enum mesh_counter {
#define X(enumerator, name, help) enumerator,
    MESH_COUNTERS(X)
#undef X
    MESH_COUNTER_COUNT
};

#endif
