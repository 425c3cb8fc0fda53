/* Signs and sends our packets, and decides which received packets may be believed. */
#ifndef MANET_GATEWAY_OVERLAY_PROTOCOL_WIRE_TRANSPORT_H
#define MANET_GATEWAY_OVERLAY_PROTOCOL_WIRE_TRANSPORT_H

#include "gateway/overlay/protocol/base/config.h"
#include "gateway/overlay/protocol/base/events.h"
#include "gateway/overlay/protocol/wire/packet.h"

struct overlay_transport_counters {
    uint64_t received;
    uint64_t sent;
    uint64_t malformed;
    uint64_t bad_signature;
    uint64_t unapproved;
    uint64_t wrong_source;
    uint64_t over_limit;
};

/* The owner fills in everything but the counters. */
struct overlay_transport {
    const struct overlay_config *config;
    const struct overlay_server *self;
    struct overlay_listener listener;
    void (*send)(void *context, const struct endpoint *to, const uint8_t *data, size_t size);
    void *context;

    struct overlay_transport_counters counters;
};

/* Sends a packet with ourselves as its sender. Returns false if the packet is too large. */
bool overlay_transport_send(struct overlay_transport *transport, const struct endpoint *to,
                            struct packet_parts parts);
/* Sends a packet whose DNS message is only a header. `others` may be NULL. */
void overlay_transport_send_header(struct overlay_transport *transport, const struct endpoint *to,
                                   enum packet_kind kind, uint16_t rcode,
                                   const struct envelope *envelope, const struct writer *others);
/*
 * Parses a datagram into `packet`. Returns true if it comes from the address that it states, and is
 * signed with a key that is approved for all its sender's domains. A join that lacks only the
 * approval is answered with a refusal.
 */
bool overlay_transport_accept(struct overlay_transport *transport, struct packet *packet,
                              const struct endpoint *from, const uint8_t *data, size_t size);

#endif
