/*
 * The mesh protocol: own records, relay, resolver, cache, directory and conflicts. It touches no
 * socket and no clock. manetd and the simulator feed it packets and the time, and it calls back.
 *
 * Every `now` is in milliseconds (common/clock.h). After any call that takes one, ask
 * mesh_deadline() again. From a callback, only functions that take no `now` may be called, and
 * mesh_lookup_local().
 */
#ifndef MANET_RESPONDER_MESH_MESH_H
#define MANET_RESPONDER_MESH_MESH_H

#include "common/destination.h"
#include "common/random.h"
#include "responder/mesh/base/types.h"

struct mesh;
struct mesh_lookup;

/* The node starts with the first mesh_configure(). NULL if memory is short. */
struct mesh *mesh_new(const struct mesh_host *host, const struct random *random);
/* Makes no callback. */
void mesh_free(struct mesh *mesh);
/* Sends nothing for what is unchanged. False, keeping the old setup, if the new is too large. */
bool mesh_configure(struct mesh *mesh, const struct mesh_setup *setup, int64_t now);
/*
 * Replaces the devices that we speak for, after the first mesh_configure(). Those of one label are
 * merged. It sends only what has changed, and nothing for a new `expires`.
 */
void mesh_set_devices(struct mesh *mesh, const struct device *devices, size_t count, int64_t now);
/* Says goodbye. Only mesh_free() may follow, or mesh_configure(), which starts under a new ID. */
void mesh_stop(struct mesh *mesh, int64_t now);

/*
 * A datagram to the mesh port, with `from->ifindex` the interface that it came in on, whichever
 * that is. Our own datagrams, looped back, do no harm. The local module's must be passed in.
 */
void mesh_receive(struct mesh *mesh, const struct endpoint *from, bool to_group,
                  const uint8_t *data, size_t size, int64_t now);
/* When mesh_tick() is due; CLOCK_NEVER if nothing is. */
int64_t mesh_deadline(const struct mesh *mesh);
void mesh_tick(struct mesh *mesh, int64_t now);

/* What our own records, the directory and the cache say. Sends nothing. */
void mesh_lookup_local(struct mesh *mesh, const uint8_t *name, uint16_t type, int64_t now,
                       struct mesh_answer *answer);
/*
 * Asks the network, after mesh_lookup_local() gave MESH_UNKNOWN or to `force` past it. Lookups of
 * the same name share their queries. NULL if a limit is reached.
 */
struct mesh_lookup *mesh_resolve(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force,
                                 void *token, int64_t now);
/* Calls the host's `changed` for each name in the directory. Not from a callback. */
void mesh_announce_names(struct mesh *mesh);
/* Whether the directory has a name below this one, which then exists too (RFC 8020). */
bool mesh_has_names_below(const struct mesh *mesh, const uint8_t *name);
void mesh_cancel(struct mesh *mesh, struct mesh_lookup *lookup);
/* `reply` is parsed, and answers the question that `forward` gave; NULL if none will come. */
void mesh_forwarded(struct mesh *mesh, uint64_t ticket, const struct message *reply, int64_t now);
/* Asks every node for its records, with one request. Joins a collection that is under way. */
void mesh_collect(struct mesh *mesh, int64_t now);
/* A routing daemon saw `address` twice: has its holders verify it. False past a limit. */
bool mesh_report_conflict(struct mesh *mesh, const struct address *address, int64_t now);
/* What the host's `route` gives for this address has changed. */
void mesh_route_changed(struct mesh *mesh, const struct address *address, int64_t now);

/* The rest changes nothing. Its pointers last until the next call that takes a `now`. */

struct mesh_state {
    uint64_t id;     /* of this node, new at each start */
    uint64_t leader; /* 0 if there is none, as with the directory off */
    uint64_t parent;
    uint32_t depth;
    size_t node_count;
    bool in_sync;          /* the directory equals the leader's, as far as we can tell */
    bool complete;         /* in sync, and no node is known to stay out of it: one try is enough */
    bool ipv4_neighbours;  /* some neighbour is heard on IPv4 alone */
    uint32_t try_wait_ms;  /* how long one try should wait for its answer */
    uint32_t miss_wait_ms; /* the same where the directory is complete and lacks the name */
    bool repeated_misses;  /* a program here keeps asking the group for a missing name */
    const struct prefix *prefixes; /* ours and the gateways': reverse lookups may ask for these */
    size_t prefix_count;
};

struct mesh_node {
    uint64_t id;
    uint64_t parent; /* in the tree, as of the last collection; 0 if unknown or none */
    bool local;
    bool collected;             /* it answered the last collection, or started it */
    const uint8_t *name;        /* its short name; its unique name while it does not hold that */
    const uint8_t *unique_name; /* its first */
    /* Its AAAA, A, PTR, UI and SRV records, apart from those of its devices and instances. */
    const struct record *records;
    size_t record_count;
    /* All of its addresses. The records hold only those that are selected. */
    struct destinations addresses;
};

struct mesh_device {
    const uint8_t *name;       /* DEVICE.NODE.DOMAIN */
    const uint8_t *short_name; /* DEVICE.DOMAIN; NULL while it does not hold that */
    const struct address *addresses;
    size_t address_count;
};

/* A DNS-SD service instance. One that the node offers itself has a plain SRV record too. */
struct mesh_instance {
    const uint8_t *name;     /* INSTANCE._service._proto.DOMAIN */
    const uint8_t *subtypes; /* each label is a subtype */
    struct srv srv;
    bool of_device; /* the target is one of the node's devices */
    const uint8_t *txt;
    size_t txt_size; /* may be 0 */
};

struct mesh_neighbour {
    uint64_t id;
    const uint8_t *name; /* NULL if the directory lacks it */
    struct endpoint endpoint;
    enum {
        MESH_HEARD,
        MESH_HEARS_US,
        MESH_ONE_WAY
    } hearing;
    bool directory;
    int32_t quality; /* the percentage of its beacons that arrive; -1 if it sends none */
    int32_t rtt_ms;  /* -1 if it has answered no ping */
    int64_t last_heard;
};

struct mesh_traffic {
    uint64_t bytes_sent; /* these two include the Ethernet, IP and UDP headers */
    uint64_t bytes_received;
    uint32_t heartbeat_ms; /* 0 if it sends no beacons */
    uint32_t rtt_ms;
};

struct mesh_claim {
    enum mesh_claim_kind kind;
    enum mesh_claim_state state;
    const uint8_t *name; /* for an address, its reverse name */
    struct address address;
    const uint8_t *rival; /* its unique name; NULL unless lost or clashing */
};

void mesh_state(const struct mesh *mesh, struct mesh_state *state);
/* The addresses that we publish. False if the limit may have left out the mesh's address. */
bool mesh_own_addresses(const struct mesh *mesh, struct destinations *list);
/* False if the mesh has no such interface. */
bool mesh_traffic(const struct mesh *mesh, uint32_t ifindex, struct mesh_traffic *traffic);
/* Indexed by enum mesh_counter. */
const uint64_t *mesh_counters(const struct mesh *mesh);
/* Ourselves, the directory, and for their TTL the nodes that a collection found. */
void mesh_each_node(struct mesh *mesh, void (*visit)(void *, const struct mesh_node *),
                    void *token);
/* False if the node is unknown. */
bool mesh_find_node(struct mesh *mesh, uint64_t id, struct mesh_node *node);
/* These three list what the node `id` speaks for. `visit` may call mesh_lookup_local(). */
void mesh_each_device(const struct mesh *mesh, uint64_t id,
                      void (*visit)(void *, const struct mesh_device *), void *token);
void mesh_each_instance(const struct mesh *mesh, uint64_t id,
                        void (*visit)(void *, const struct mesh_instance *), void *token);
/* The records of its devices and instances. */
void mesh_each_record(const struct mesh *mesh, uint64_t id,
                      void (*visit)(void *, const struct record *), void *token);
void mesh_each_neighbour(const struct mesh *mesh,
                         void (*visit)(void *, const struct mesh_neighbour *), void *token);
void mesh_each_claim(const struct mesh *mesh, void (*visit)(void *, const struct mesh_claim *),
                     void *token);
void mesh_each_stranger(const struct mesh *mesh,
                        void (*visit)(void *, const struct mesh_stranger *), void *token);

#endif
