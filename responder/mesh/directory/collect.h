/*
 * The directory on demand. One request floods the mesh, and the profiles return along its path,
 * gathered into full datagrams. Each hop has one datagram under way at a time, until its receipt,
 * so a thousand nodes do not swamp the asker and a lost frame is sent again.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_COLLECT_H
#define MANET_RESPONDER_MESH_DIRECTORY_COLLECT_H

#include "responder/mesh/air/receive.h"
#include "responder/mesh/util/queue.h"

struct collections {
    struct queue all;
    struct collection *own;
    int64_t started_at; /* of our last one */
    size_t queued;      /* bytes, in all of them */
};

void collect_start(struct mesh *mesh);
int64_t collect_deadline(const struct collections *collections);
void collect_tick(struct mesh *mesh);
void collect_clear(struct mesh *mesh);
void collect_receive_request(struct mesh *mesh, struct packet *packet);
void collect_receive_harvest(struct mesh *mesh, struct packet *packet);
void collect_receive_receipt(struct mesh *mesh, struct packet *packet);

#endif
