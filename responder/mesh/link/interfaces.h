/* The interfaces and configured peers through which this node can send. */
#ifndef MANET_RESPONDER_MESH_LINK_INTERFACES_H
#define MANET_RESPONDER_MESH_LINK_INTERFACES_H

#include "responder/mesh/base/buffer.h"
#include "responder/mesh/base/context.h"
#include "responder/mesh/link/congestion.h"

/* Where a datagram came from, and so where a reply goes. */
struct path {
    struct endpoint to;
    bool routed; /* it leads to a peer, which may be behind routers */
};

/* The state that heartbeat.c keeps for each link. All zero sends no beacons. */
struct beacon_timer {
    int64_t due;
    int64_t sent_at;
    int64_t triggers_paid_at;
    int64_t
        empty_since; /* 0 while the link has a neighbour; for a while after that, in the future */
    uint32_t heartbeat;
    uint8_t stride; /* heartbeats from one multicast to the next */
    uint8_t skips;  /* heartbeats left until the next multicast */
    uint8_t quick;  /* beacons left in a quick run */
    uint8_t serial;
    bool triggered;
};

struct link {
    struct mesh_link setup;
    struct congestion congestion;
    struct beacon_timer beacons;
    uint64_t bytes_sent; /* these two include the Ethernet, IP and UDP headers */
    uint64_t bytes_received;
    /* neighbours_summary() keeps these up to date. */
    bool has_neighbour;
    bool has_ipv4_only; /* one of its neighbours is heard on IPv4 alone */
    bool has_legacy;    /* one of them is of release 0.1.0, and expects quick beacons */
};

/* An interface on which a node has been heard since it came up. It need not be one of the links. */
struct heard_link {
    uint32_t ifindex;
    bool
        by_peers; /* its nodes are reached in unicast, so there may be others that we do not hear */
};

struct interfaces {
    struct context *context;
    struct link *links; /* followed by one more, which stands for all the peers */
    size_t link_count;
    struct endpoint *peers;
    size_t peer_count;
    bool has_unlisted_peers; /* nodes that list us as a peer, though we do not list them */
    struct buffer heard;     /* an array of struct heard_link, the oldest first */
};

/* NOLINTBEGIN(bugprone-macro-parentheses): a declaration cannot be parenthesised */
#define LINKS_EACH(each, interfaces)                                                               \
    for (struct link *each = (interfaces)->links;                                                  \
         (each) != NULL && (each) <= interfaces_peer_link(interfaces); (each)++)
/* NOLINTEND(bugprone-macro-parentheses) */

static inline struct link *interfaces_peer_link(const struct interfaces *interfaces)
{
    return &interfaces->links[interfaces->link_count];
}

/* The size of an Ethernet frame that holds a UDP payload of `size` bytes. */
static inline size_t path_frame_size(const struct path *path, size_t size)
{
    return size + (path->to.address.size == 16 ? 62 : 42);
}

static inline bool path_equal(const struct path *a, const struct path *b)
{
    return a->routed == b->routed && endpoint_equal(&a->to, &b->to);
}

/* Takes the setup's links and peers. False if memory is short. */
bool interfaces_configure(struct interfaces *interfaces, const struct mesh_setup *setup);
void interfaces_free(struct interfaces *interfaces);
/* Whether the setup adds a link, a family or a peer, behind which there may be new neighbours. */
bool interfaces_would_grow(const struct interfaces *interfaces, const struct mesh_setup *setup);

struct link *interfaces_find(const struct interfaces *interfaces, uint32_t ifindex);
/* The link that a path takes. Never NULL: the peers' link serves where there is no other. */
struct link *interfaces_link_of(const struct interfaces *interfaces, const struct path *path);
/* The longest round trip of any link that has a neighbour. */
uint32_t interfaces_slowest_rtt(const struct interfaces *interfaces);
/* Whether a message to all would reach anybody on this link. */
bool interfaces_link_is_usable(const struct interfaces *interfaces, const struct link *link);
/* Whether we can send to the IPv6 group, or the IPv4 group, on this link. */
bool interfaces_speak6(const struct interfaces *interfaces, const struct link *link);
bool interfaces_speak4(const struct interfaces *interfaces, const struct link *link);
/* Whether a message to all neighbours would leave the node. */
bool interfaces_can_send(const struct interfaces *interfaces);
bool interfaces_have_source(const struct interfaces *interfaces, const struct address *address);
bool interfaces_have_path(const struct interfaces *interfaces, const struct path *path);
/*
 * Whether a node at this address may be our peer from behind routers, though we do not list it. An
 * open mesh must not be open to the whole Internet, so there it has to be a private address.
 */
bool interfaces_admit_peer(const struct interfaces *interfaces, const struct address *address);
/* The path back to a datagram's source. False if it came from outside the mesh. */
bool interfaces_path_from(const struct interfaces *interfaces, const struct endpoint *from,
                          bool to_group, struct path *path);

/* Notes that a node's message came in on the interface. Returns whether that is news. */
bool interfaces_hear(struct interfaces *interfaces, uint32_t ifindex, bool by_peers);
/* NULL if no node has been heard on the interface. */
const struct heard_link *interfaces_heard(const struct interfaces *interfaces, uint32_t ifindex);
/* Whether a node has been heard on one of the links. */
bool interfaces_any_heard(const struct interfaces *interfaces);

#endif
