/*
 * Keeps the directory in step along the tree. Each node mirrors the subtree of each child, and the
 * total directory of its parent. Changes are pushed at once, gathered into few datagrams: reports
 * go up, announcements down. Each carries its sender's digest, as do beacons, and a mirror whose
 * digest differs fetches the ranges of IDs in which it does.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_SYNC_H
#define MANET_RESPONDER_MESH_DIRECTORY_SYNC_H

#include "responder/mesh/air/neighbours.h"
#include "responder/mesh/directory/members.h"

#define SYNC_MOST_BUCKET_BITS 7
#define SYNC_MOST_WANTED 100

struct mirror {
    struct roster roster;
    uint32_t target; /* the digest that its source last gave */
    int64_t fetch_at;
    uint8_t fetches; /* since it last changed */
};

struct outbox {
    struct roster pending; /* with VERSION_REMOVED and its kin for those that have left */
    int64_t due;
    int64_t sent_at;
    uint8_t reminders; /* digests sent since the last change */
};

struct sync {
    struct mirror total;
    struct outbox outboxes[FLOW_COUNT];
    size_t mirrored;      /* entries in all children's mirrors */
    int64_t fetch_due;    /* no later than the earliest fetch_at */
    int64_t trusted_from; /* when the directory first held all that the tree knew */
    uint8_t unanswered;   /* reports since the parent last spoke to us */
};

/* The bucket of an ID in a fetch. */
static inline size_t sync_bucket(uint64_t id, unsigned bits)
{
    return bits > 0 ? (size_t)(id >> (64 - bits)) : 0;
}

/* Mirrors, in mirror.c. */

void mirror_free(struct mirror *mirror);
/* Leaves nothing mirrored or queued, and touches no member. */
void sync_reset(struct sync *sync);
bool sync_open_subtree(struct neighbour *child);
void sync_close_subtree(struct mesh *mesh, struct neighbour *child);
/* Our place in the tree has changed. */
void sync_adopt(struct mesh *mesh);
void sync_lead(struct mesh *mesh);
void sync_abdicate(struct mesh *mesh);
void sync_compare(struct mesh *mesh, struct mirror *mirror, uint32_t digest);
/* The node has said goodbye. */
void sync_forget(struct mesh *mesh, uint64_t id);
void sync_fetch_tick(struct mesh *mesh);
void sync_receive_report(struct mesh *mesh, struct packet *packet);
void sync_receive_announcement(struct mesh *mesh, struct packet *packet);

/* What we pass on, in outbox.c. */

void sync_queue(struct mesh *mesh, enum flow flow, uint64_t id, uint32_t version);
/* Starts over with a new parent, or with none. */
void sync_restart_reports(struct mesh *mesh);
/* Reports again if the directory lacks us: the parent may have stopped hearing us. */
void sync_check_listing(struct mesh *mesh);
void sync_outbox_tick(struct mesh *mesh);
void sync_receive_receipt(struct mesh *mesh, struct packet *packet);
void sync_receive_fetch(struct mesh *mesh, struct packet *packet);
void sync_receive_want(struct mesh *mesh, struct packet *packet);

#endif
