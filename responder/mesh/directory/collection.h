/*
 * The directory on demand. One request floods the mesh, and the profiles return along its path,
 * gathered into full datagrams. Each hop has one datagram in flight until its receipt comes, so a
 * thousand nodes do not swamp the asker, and a lost frame is sent again.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_COLLECTION_H
#define MANET_RESPONDER_MESH_DIRECTORY_COLLECTION_H

#include "responder/mesh/directory/chunks.h"
#include "responder/mesh/directory/flooding.h"
#include "responder/mesh/zone/zone.h"

struct collections {
    struct context *context;
    struct sender *sender;
    struct rate_limits *limits;
    struct zone *zone;
    const struct position *position;
    struct members *members;
    struct assemblies *assemblies;
    struct flooding *flooding;
    struct {
        /* Two collected nodes have this name. Returns whether that has started anything. */
        bool (*duplicate)(struct mesh *, const uint8_t *name);
    } events;

    struct queue all;
    struct collection *own;
    int64_t started_at; /* of our own last collection */
    int64_t ended_at;
    size_t queued; /* bytes, in all collections together */
};

void collections_start(struct collections *collections);
int64_t collections_deadline(const struct collections *collections);
void collections_tick(struct collections *collections);
void collections_clear(struct collections *collections);
void collections_receive_request(struct collections *collections, struct packet *packet);
void collections_receive_reply(struct collections *collections, struct packet *packet);
void collections_receive_receipt(struct collections *collections, struct packet *packet);

#endif
