/* Builds, signs and sends our messages, to one neighbour or to all, at the pace of each link. */
#ifndef MANET_RESPONDER_MESH_LINK_SENDER_H
#define MANET_RESPONDER_MESH_LINK_SENDER_H

#include "common/dns/builder.h"
#include "responder/mesh/link/neighbours.h"

struct sender {
    struct context *context;
    const struct interfaces *interfaces;
    struct neighbours *neighbours;

    int64_t broadcast_at; /* when we last sent to all */
};

/* One outgoing message. It points into itself, so it must not be copied. */
struct frame {
    struct context *context;
    struct builder builder;
    const struct key *key;
    uint8_t kind;
    bool paced;
    size_t size;
    uint8_t option[DNS_DATAGRAM_SIZE];
    uint8_t data[DNS_DATAGRAM_SIZE];
};

enum broadcast_flag {
    BROADCAST_BOTH_FAMILIES = 1, /* use IPv4 too, even where every known neighbour has IPv6 */
    BROADCAST_TWICE = 2,
    BROADCAST_TREE_LINKS = 4, /* only on links with our parent or a child */
    BROADCAST_LOOKUP = 8,     /* a stalled link carries only one of these now and then */
};

/* `key` will sign it. NULL stands for the keyring's first key, or for none in an open mesh. */
void frame_start(struct frame *frame, struct context *context, const struct key *key,
                 size_t most_size, uint16_t id, uint16_t flags);
void frame_option(struct frame *frame, uint8_t kind, bool to_all, const struct writer *body);
/* Finishes and signs the message. `request` and `mac` are as in tsig_sign(). */
void frame_seal(struct frame *frame, const struct tsig_mac *request, struct tsig_mac *mac);

void sender_send_frame(struct sender *sender, const struct frame *frame, const struct path *path);
/* Sends on every link and to every peer, except the link or peer of `except`, which may be NULL. */
void sender_broadcast_frame(struct sender *sender, const struct frame *frame, unsigned flags,
                            const struct path *except);

/* These four send a message that holds nothing but our option. */
void sender_send(struct sender *sender, const struct path *path, uint8_t kind,
                 const struct writer *body);
/* For one short reply to one message. The asker has set the pace, so it is not paced again. */
void sender_reply(struct sender *sender, const struct path *path, uint8_t kind,
                  const struct writer *body);
void sender_broadcast(struct sender *sender, uint8_t kind, const struct writer *body,
                      unsigned flags);
void sender_broadcast_on(struct sender *sender, const struct link *link, uint8_t kind,
                         const struct writer *body, unsigned flags);
/* When a message that can wait may go: on this path, or if that is NULL on a link with neighbours.
 */
int64_t sender_ready_at(const struct sender *sender, const struct path *path, enum traffic traffic);
/* How many bytes of body fit such a message. */
size_t sender_room(const struct sender *sender);

#endif
