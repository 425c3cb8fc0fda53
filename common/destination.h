/*
 * Destination address selection: which of another node's addresses lead to it from here.
 * getaddrinfo() sorts a name's addresses again, so the others must be left out, not put last.
 * docs/operating.md gives the rules.
 */
#ifndef MANET_COMMON_DESTINATION_H
#define MANET_COMMON_DESTINATION_H

#include "common/dns/wire.h"
#include "common/route.h"

/* A node's 16 routable addresses, and a link-local one of each family. */
#define DESTINATIONS_MOST 18

/* From best to worst. */
enum destination_rank {
    DESTINATION_ROUTED,           /* a route for it leads into the mesh */
    DESTINATION_ROUTED_SECONDARY, /* the same, for a secondary address */
    DESTINATION_UNROUTED,         /* it has no route yet, or a default route into the mesh */
    DESTINATION_MISROUTED,        /* until it gets a route, a wider one leads away from its node */
    DESTINATION_LINK_LOCAL,
    DESTINATION_UNROUTED_SECONDARY,
    DESTINATION_DISPUTED, /* it is another node's primary address too */
    /* These are never given out. */
    DESTINATION_ELSEWHERE, /* it leads to another network */
    DESTINATION_SHARED,    /* it is secondary, and other nodes have it too */
    DESTINATION_LOCAL,     /* this machine has it too */
};

/* What we know of the interface by which a route leaves. */
enum destination_link {
    DESTINATION_LINK_FOREIGN, /* no node is heard there */
    DESTINATION_LINK_MESH,    /* other nodes are, but not this one */
    DESTINATION_LINK_DIRECT,  /* this node is, or may be there unheard, as behind a tunnel's hub */
};

struct destination {
    struct address address;
    bool secondary; /* its node has it on an interface with no neighbours, or shares it */
    bool duplicate; /* another node publishes it too */
    struct route route;
    enum destination_link link;
    /* Set by destinations_select(). */
    enum destination_rank rank;
    bool selected;
};

struct destinations {
    size_t count;
    struct destination items[DESTINATIONS_MOST];
};

/*
 * An answer lists each family's primary addresses first, and says how many they are. Where it does
 * not, all of them count as primary.
 */
struct primary_counts {
    uint8_t ipv6;
    uint8_t ipv4;
};

#define PRIMARY_COUNTS_ALL ((struct primary_counts){UINT8_MAX, UINT8_MAX})

/* Reads them from the end of an answer's option, where they may be missing. */
struct primary_counts primary_counts_read(struct reader *body);
/* For each address of an answer in turn: whether it is primary. */
bool primary_counts_take(struct primary_counts *counts, const struct address *address);

/* Passes over an address that is there already, or for which there is no room. */
void destinations_add(struct destinations *list, const struct address *address, bool secondary);
/* Returns NULL if the list lacks the address. */
const struct destination *destinations_find(const struct destinations *list,
                                            const struct address *address);
/* Counts the primary addresses of this size, and the secondary ones too if asked. */
size_t destinations_count(const struct destinations *list, uint8_t size, bool secondary_too);
/* Ranks and selects, once the caller has set each routable one's `route` and `link`. */
void destinations_select(struct destinations *list);

/*
 * All of the above for a client with no daemon. It keeps those of an answer's addresses that lead
 * to its owner, and returns how many they are. `option` is the body of the answer's option, which
 * may be empty, and `ifindex` the interface on which it arrived.
 */
size_t destination_filter_answer(struct address *addresses, size_t count, struct reader option,
                                 uint32_t ifindex);

#endif
