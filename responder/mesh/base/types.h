/* The data that passes between the mesh protocol and its host, which is manetd or a simulator. */
#ifndef MANET_RESPONDER_MESH_BASE_TYPES_H
#define MANET_RESPONDER_MESH_BASE_TYPES_H

#include "common/clock.h"
#include "common/config/settings.h"
#include "common/dns/message.h"
#include "common/dns/rdata.h"
#include "common/route.h"
#include "common/tsig/keyring.h"
#include "responder/mesh/base/counters.h"
#include "responder/mesh/base/limits.h"

/* An interface that is up and belongs to the mesh. */
struct mesh_link {
    uint32_t ifindex;
    bool multicast;
    struct address source6; /* what we send from, link-local if there is one; size 0 if none */
    struct address source4;
    uint32_t bit_rate; /* from the settings, or 0 */
    uint64_t eui64;    /* 0 if it has no MAC */
};

/* A routable address of ours. */
struct mesh_address {
    struct address address;
    uint32_t ifindex; /* 0 for `lo`; the interface may be down */
    enum mesh_address_state {
        MESH_ADDRESS_PREFERRED,
        MESH_ADDRESS_SHORT_LIVED, /* temporary or deprecated */
        MESH_ADDRESS_TENTATIVE,
    } state;
};

/* Describes this node. mesh_configure() copies all of it but `settings` and `keyring`. */
struct mesh_setup {
    const struct settings *settings; /* these two must last until the next mesh_configure() ends */
    const struct keyring *keyring;   /* NULL in an open mesh */
    const uint8_t *user_id;          /* one label, from the setting or else the host name */
    const struct mesh_link *links;
    size_t link_count;
    const struct endpoint *peers; /* from the setting, with `ifindex` looked up for a `%` */
    size_t peer_count;
    const struct mesh_address *addresses; /* on mesh interfaces and `lo`, except `managed` */
    size_t address_count;
    const uint64_t *macs; /* the EUI-64 of each mesh interface with a MAC, up or not */
    size_t mac_count;
    uint64_t random_eui64; /* for interfaces with no MAC, or if there is none at all; else 0 */
    const struct settings_service *published; /* in addition to the settings' services */
    size_t published_count;
    struct address managed; /* what we last held in `address-prefix`; size 0 if nothing */
};

enum mesh_verdict {
    MESH_FOUND, /* the name exists, but may have no record of the type */
    MESH_MISSING,
    MESH_REFUSED, /* it is not a mesh name */
    MESH_FAILED,  /* a limit was reached, or the gateway failed */
    MESH_UNKNOWN, /* only from mesh_lookup_local(): the network has to be asked */
};

/*
 * Valid until the next call. For A or AAAA the records are those of both families, and for a
 * service those of every node that offers it. Their TTLs give the time that is left.
 */
struct mesh_answer {
    enum mesh_verdict verdict;
    const struct record *records;
    size_t count;
    uint32_t ifindex; /* the scope of any link-local address among the records */
    int64_t expires;  /* CLOCK_NEVER for our own and the directory's: valid until `changed` */
};

enum mesh_event_kind {
    MESH_NAME_HELD,      /* `name` is verified, and ours */
    MESH_NAME_LOST,      /* `name` went to `rival` */
    MESH_NAME_REGAINED,  /* `name` is ours again */
    MESH_ADDRESS_ADD,    /* configure and store `address`, the new managed one */
    MESH_ADDRESS_REMOVE, /* take the managed `address` off its interface */
    MESH_ADDRESS_CLASH,  /* `rival` has our `address` too, which we did not configure: warn */
    MESH_CLONE_FOUND,    /* a clone has our random EUI-64: draw and store another */
    MESH_MAC_CLASH,      /* another node has our MAC and user ID, and so our unique `name`: warn */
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
     * Sends one datagram. `to` is a group or a neighbour on the link `ifindex`, to be sent with hop
     * limit 1. If `routed` is set, it is a peer, and the routing table chooses the interface.
     */
    void (*send)(void *context, const struct endpoint *to, bool routed, const uint8_t *data,
                 size_t size);
    /* The kernel's route. Call mesh_route_changed() when it changes. May be NULL. */
    struct route (*route)(void *context, const struct address *address);
    /* Gives a name's xn-- form, by IDNA2003 if `transitional` and else by IDNA2008. May be NULL. */
    bool (*to_ascii)(const uint8_t *name, bool transitional, uint8_t out[NAME_SIZE]);
    /* Seconds since 1970, for TSIG. Only stock clients' queries are checked against it. */
    int64_t (*wall_clock)(void *context);
    /* What mesh_lookup_local() gives for this host name or reverse name has changed. May be NULL.
     */
    void (*changed)(void *context, const uint8_t *name);
    /* mesh_state(), or what mesh_each_node() lists, has changed. Comes at most once a call. */
    void (*updated)(void *context);
    void (*event)(void *context, const struct mesh_event *event);
    /*
     * Ends a mesh_resolve(), whose handle is then invalid. It comes after `changed`, and never from
     * within mesh_resolve() itself.
     */
    void (*resolved)(void *context, void *token, const struct mesh_answer *answer);
    /* Ends every mesh_collect() that is under way. */
    void (*collected)(void *context);
    /*
     * Asks the `gateway` server, and later calls mesh_forwarded() with its reply, if one comes
     * within 3 s. Addresses are asked for in two calls, AAAA and A. `force` asks for opcode FORCE.
     */
    void (*forward)(void *context, uint64_t ticket, const uint8_t *name, uint16_t type, bool force);
};

enum mesh_claim_state {
    MESH_CLAIM_PROBING,
    MESH_CLAIM_HELD,
    MESH_CLAIM_LOST,
    MESH_CLAIM_CLASHING, /* `rival` has it too, and neither can give it up: an address or a MAC */
};

enum mesh_claim_kind {
    MESH_SHORT_NAME,
    MESH_UNIQUE_NAME,
    MESH_ALIAS,
    MESH_HOST,
    MESH_ADDRESS,
    MESH_MANAGED_ADDRESS,
    MESH_ASCII_FORM, /* of one of the names above; mesh_each_claim() leaves these out */
};

/* A sender whose messages were lately dropped because of its key. */
struct mesh_stranger {
    struct endpoint endpoint;
    enum {
        MESH_NO_KEY,       /* it does not sign, and we do */
        MESH_UNKNOWN_KEY,  /* it signs with a key whose name we lack, or we have no key */
        MESH_WRONG_SECRET, /* its key has the name of ours, but another secret */
    } reason;
    int64_t last_heard;
};

#endif
