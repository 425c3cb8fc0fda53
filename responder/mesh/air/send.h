/* Frames, signs and sends our messages, and knows the links that they can take. */
#ifndef MANET_RESPONDER_MESH_AIR_SEND_H
#define MANET_RESPONDER_MESH_AIR_SEND_H

#include "common/dns/builder.h"
#include "common/dns/option.h"
#include "common/tsig/tsig.h"
#include "responder/mesh/mesh.h"
#include "responder/mesh/util/buffer.h"

/* Set in the counter of a message to all neighbours: radios let unicast overtake those. */
#define COUNTER_GROUP UINT32_C(0x80000000)

/* How a neighbour is reached. */
struct way {
    struct endpoint to;
    bool routed; /* a configured peer */
};

struct air {
    struct mesh_link *links;
    size_t link_count;
    struct endpoint *peers;
    size_t peer_count;
    uint32_t unicasts;
    uint32_t broadcasts;
    int64_t broadcast_at;
};

/* One message on its way out. It points into itself, so it must not be copied. */
struct frame {
    struct builder builder;
    const struct key *key;
    size_t size;
    uint8_t option[DNS_DATAGRAM_SIZE];
    uint8_t data[DNS_DATAGRAM_SIZE];
};

enum spread {
    SPREAD_USUAL = 0,
    SPREAD_BOTH_FAMILIES = 1, /* also IPv4 where every known neighbour has IPv6 */
    SPREAD_TWICE = 2,
};

/* Takes the setup's links and peers. False if memory is short. */
bool air_configure(struct air *air, const struct mesh_setup *setup);
void air_free(struct air *air);
const struct mesh_link *air_link(const struct air *air, uint32_t ifindex);
/* Whether anything that we send can leave the node. */
bool air_is_open(const struct mesh *mesh);
/* How many bytes of body fit one message that has no question. */
size_t air_room(const struct mesh *mesh);

/* `key` signs it; NULL for the keyring's first, if there is a keyring. */
void frame_start(struct mesh *mesh, struct frame *frame, const struct key *key, size_t most_size,
                 uint16_t id, uint16_t flags);
void frame_option(struct mesh *mesh, struct frame *frame, uint8_t kind, bool to_all,
                  const struct writer *body);
/* Finishes and signs. `request` and `mac` are as in tsig_sign(). */
void frame_seal(struct mesh *mesh, struct frame *frame, const struct tsig_mac *request,
                struct tsig_mac *mac);
void frame_send(struct mesh *mesh, const struct frame *frame, const struct way *way);
/* To every link and peer, but for the link or peer of `except`, which may be NULL. */
void frame_broadcast(struct mesh *mesh, const struct frame *frame, unsigned spread,
                     const struct way *except);

/* A message that is nothing but our option. */
void air_send(struct mesh *mesh, const struct way *way, uint8_t kind, const struct writer *body);
void air_broadcast(struct mesh *mesh, uint8_t kind, const struct writer *body, unsigned spread);

static inline bool way_equal(const struct way *a, const struct way *b)
{
    return a->routed == b->routed && endpoint_equal(&a->to, &b->to);
}

#endif
