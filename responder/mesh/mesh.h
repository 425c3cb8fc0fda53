/*
 * The mesh protocol: own records, relay, resolver, cache, directory and conflicts. It touches no
 * socket and no clock. manetd and the simulator feed it packets and the time, and it calls back.
 *
 * Every `now` is in milliseconds (common/clock.h). After any call that takes one, ask
 * mesh_deadline() again. From a callback, only functions that take no `now` may be called, and
 * mesh_peek().
 */
#ifndef MANET_RESPONDER_MESH_MESH_H
#define MANET_RESPONDER_MESH_MESH_H

#include "common/clock.h"
#include "common/config/settings.h"
#include "common/dns/message.h"
#include "common/random.h"
#include "common/tsig/keyring.h"
#include "responder/mesh/counters.h"
#include "responder/mesh/limits.h"

struct mesh;
struct mesh_lookup;

/* An interface that is up and in the mesh. */
struct mesh_link {
    uint32_t ifindex;
    bool multicast;
    struct address source6; /* what we send from, link-local if there is one; size 0 if none */
    struct address source4;
};

/* What the node is made of. mesh_configure() copies it, but for `settings` and `keyring`. */
struct mesh_setup {
    const struct settings *settings; /* these two must last until the next mesh_configure() ends */
    const struct keyring *keyring;   /* NULL in an open mesh */
    const uint8_t *user_id;          /* one label: the setting's, or else the host name's */
    const struct mesh_link *links;
    size_t link_count;
    const struct endpoint *peers; /* the setting's, with `ifindex` looked up for a `%` */
    size_t peer_count;
    const struct address *addresses; /* routable ones, on mesh interfaces and `lo`; not `managed` */
    size_t address_count;
    const uint64_t *devices; /* the EUI-64 of each mesh device with a MAC, up or not */
    size_t device_count;
    uint64_t stand_in; /* for devices with no MAC, or if there is none at all; else 0 */
    const struct settings_service *published; /* beside the settings' services */
    size_t published_count;
    struct address managed; /* what we last held in `address-prefix`; size 0 if nothing */
};

enum mesh_verdict {
    MESH_FOUND, /* the name exists; it may have no record of the type */
    MESH_MISSING,
    MESH_REFUSED, /* not a mesh name */
    MESH_FAILED,  /* past a limit, or the gateway failed */
    MESH_UNKNOWN, /* from mesh_peek() alone: only the network can tell */
};

/*
 * Holds until the next call. For A or AAAA the records are those of both families; for a service,
 * those of every node that offers it. Their TTLs are what is left.
 */
struct mesh_answer {
    enum mesh_verdict verdict;
    const struct record *records;
    size_t count;
    uint32_t ifindex; /* the scope of link-local addresses among them */
    int64_t expires;  /* CLOCK_NEVER for our own and the directory's: until `changed` says so */
};

enum mesh_event_kind {
    MESH_NAME_HELD,      /* `name` is verified, and ours */
    MESH_NAME_LOST,      /* `name` went to `rival` */
    MESH_NAME_REGAINED,  /* `name` is ours again */
    MESH_ADDRESS_ADD,    /* configure and store `address`, the new managed one */
    MESH_ADDRESS_REMOVE, /* take the managed `address` off its interface */
    MESH_ADDRESS_CLASH,  /* `rival` has our `address` too, which we did not configure: warn */
    MESH_STAND_IN_CLASH, /* a clone has our stand-in: draw and store another */
    MESH_DEVICE_CLASH,   /* another node has our MAC and user ID, and so our unique `name`: warn */
    MESH_LIMIT_REACHED,  /* `text` says which */
};

struct mesh_event {
    enum mesh_event_kind kind;
    const uint8_t *name;
    struct address address;
    const uint8_t *rival; /* its unique name; NULL if it gave none */
    const char *text;
};

struct mesh_host {
    void *context;
    /*
     * Sends one datagram. `to` is a group or a neighbour on the link `ifindex`, with hop limit 1;
     * or, if `routed`, a peer, wherever the routing table leads.
     */
    void (*send)(void *context, const struct endpoint *to, bool routed, const uint8_t *data,
                 size_t size);
    /* Seconds since 1970, for TSIG. May be wrong: only stock clients' queries are held to it. */
    int64_t (*wall_clock)(void *context);
    /* What mesh_peek() gives for this host name or reverse name has changed. */
    void (*changed)(void *context, const uint8_t *name);
    /* mesh_state(), or what mesh_each_node() lists, has changed. At most once a call. */
    void (*updated)(void *context);
    void (*event)(void *context, const struct mesh_event *event);
    /* Ends a mesh_resolve(), after `changed` and never from within it. The lookup's handle is void
     * afterwards. */
    void (*resolved)(void *context, void *token, const struct mesh_answer *answer);
    /* Ends every mesh_collect() under way. */
    void (*collected)(void *context);
    /*
     * Asks the `gateway` server, and later calls mesh_forwarded() with its reply, if one comes
     * within 3 s. Addresses are asked for in two calls, AAAA and A. `force` asks for opcode FORCE.
     */
    void (*forward)(void *context, uint64_t ticket, const uint8_t *name, uint16_t type, bool force);
};

/* The node starts with the first mesh_configure(). NULL if memory is short. */
struct mesh *mesh_new(const struct mesh_host *host, const struct random *random);
/* Calls nothing back. */
void mesh_free(struct mesh *mesh);
/* Cheap to repeat: what is unchanged sends nothing. False, keeping the old, if it is too large. */
bool mesh_configure(struct mesh *mesh, const struct mesh_setup *setup, int64_t now);
/* Says goodbye. Only mesh_free() may follow. */
void mesh_stop(struct mesh *mesh, int64_t now);

/*
 * A datagram to the mesh port, with `from->ifindex` the interface that it came in on, whichever
 * that is. Our own, looped back, do no harm; the local module's must be passed in.
 */
void mesh_receive(struct mesh *mesh, const struct endpoint *from, bool to_group,
                  const uint8_t *data, size_t size, int64_t now);
/* When mesh_tick() is due; CLOCK_NEVER if nothing is. */
int64_t mesh_deadline(const struct mesh *mesh);
void mesh_tick(struct mesh *mesh, int64_t now);

/* What our own records, the directory and the cache say. Sends nothing. */
void mesh_peek(struct mesh *mesh, const uint8_t *name, uint16_t type, int64_t now,
               struct mesh_answer *answer);
/*
 * Asks the network, after mesh_peek() gave MESH_UNKNOWN or to `force` past it. Lookups of the same
 * thing share their queries. NULL past a limit.
 */
struct mesh_lookup *mesh_resolve(struct mesh *mesh, const uint8_t *name, uint16_t type, bool force,
                                 void *token, int64_t now);
void mesh_cancel(struct mesh *mesh, struct mesh_lookup *lookup);
/* `reply` is parsed, and answers the question that `forward` gave; NULL if none will come. */
void mesh_forwarded(struct mesh *mesh, uint64_t ticket, const struct message *reply, int64_t now);
/* Asks every node for its records, with one request. Joins a collection that is under way. */
void mesh_collect(struct mesh *mesh, int64_t now);
/* A routing daemon saw `address` twice: has its holders verify it. False past a limit. */
bool mesh_report_conflict(struct mesh *mesh, const struct address *address, int64_t now);

/* What follows only looks. Pointers hold until the next call that takes a `now`. */

struct mesh_state {
    uint64_t id;     /* of this node, new at each start */
    uint64_t leader; /* 0 if there is none, as with the directory off */
    uint64_t parent;
    uint32_t depth;
    size_t node_count;
    bool in_sync;         /* the directory equals the leader's, as far as we can tell */
    bool complete;        /* in sync, and no node is known to stay out of it: one try is enough */
    bool ipv4_neighbours; /* some neighbour is heard on IPv4 alone */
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
    /* Its whole zone: AAAA, A, PTR, UI and SRV, for every name that it holds. */
    const struct record *records;
    size_t record_count;
};

struct mesh_neighbour {
    uint64_t id;
    const uint8_t *name; /* NULL if the directory lacks it */
    struct endpoint endpoint;
    enum {
        MESH_HEARD,
        MESH_HEARS_US,
        MESH_DEAF
    } hearing;
    bool directory;
    int64_t last_heard;
};

enum mesh_claim_state {
    MESH_CLAIM_PROBING,
    MESH_CLAIM_HELD,
    MESH_CLAIM_LOST,
    MESH_CLAIM_CLASHING, /* `rival` has it too, and neither can give it up: an address, a MAC */
};

enum mesh_claim_kind {
    MESH_SHORT_NAME,
    MESH_UNIQUE_NAME,
    MESH_ALIAS,
    MESH_HOST,
    MESH_ADDRESS,
    MESH_MANAGED_ADDRESS,
};

struct mesh_claim {
    enum mesh_claim_kind kind;
    enum mesh_claim_state state;
    const uint8_t *name; /* for an address, its reverse name */
    struct address address;
    const uint8_t *rival; /* its unique name; NULL unless lost or clashing */
};

/* A sender whose messages were lately turned away because of its key. */
struct mesh_stranger {
    struct endpoint endpoint;
    enum {
        MESH_NO_KEY,       /* it does not sign, and we do */
        MESH_UNKNOWN_KEY,  /* it signs with a key of a name that we lack, or we have no key */
        MESH_WRONG_SECRET, /* the key's name is ours, its secret is not */
    } reason;
    int64_t last_heard;
};

void mesh_state(const struct mesh *mesh, struct mesh_state *state);
/* Indexed by enum mesh_counter. */
const uint64_t *mesh_counters(const struct mesh *mesh);
/* Ourselves, the directory, and for their TTL the nodes that a collection found. */
void mesh_each_node(struct mesh *mesh, void (*visit)(void *, const struct mesh_node *),
                    void *token);
/* False if the node is unknown. */
bool mesh_find_node(struct mesh *mesh, uint64_t id, struct mesh_node *node);
void mesh_each_neighbour(const struct mesh *mesh,
                         void (*visit)(void *, const struct mesh_neighbour *), void *token);
void mesh_each_claim(const struct mesh *mesh, void (*visit)(void *, const struct mesh_claim *),
                     void *token);
void mesh_each_stranger(const struct mesh *mesh,
                        void (*visit)(void *, const struct mesh_stranger *), void *token);

#endif
