/* The UDP sockets of the mesh port, and the group memberships of the mesh's interfaces. */
#ifndef MANET_RESPONDER_NETWORK_RADIO_H
#define MANET_RESPONDER_NETWORK_RADIO_H

#include "responder/host/attachment.h"

struct event_base;
struct radio;

/* `from->ifindex` is the interface that the datagram came in on. */
typedef void radio_handler(void *context, const struct endpoint *from, bool to_group,
                           const uint8_t *data, size_t size);

struct radio_options {
    struct event_base *base;
    /* These must outlive the radio. Call radio_follow() when the attachment has changed. */
    const struct inventory *inventory;
    const struct attachment *attachment;
    struct radio_counters *counters;
    radio_handler *handler;
    void *context;
};

struct radio_counters {
    uint64_t unsent;
    uint64_t shed; /* dropped by the kernel, as we could not keep up */
};

/* Opens the settings' port and groups. Returns NULL with errno set. */
struct radio *radio_new(const struct radio_options *options, const struct settings *settings);
/* Accepts NULL. */
void radio_free(struct radio *radio);

/* Whether the port and the groups are those of `settings`. */
bool radio_suits(const struct radio *radio, const struct settings *settings);
/* Joins and leaves the groups, to match the attachment's links. */
void radio_follow(struct radio *radio);
/* As `send` of struct mesh_host. Never blocks; a failure is counted. */
void radio_send(struct radio *radio, const struct endpoint *to, bool routed, const uint8_t *data,
                size_t size);

#endif
