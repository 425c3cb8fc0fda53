/*
 * The sending half of the directory's synchronisation. It gathers changes into few datagrams, which
 * go up the tree as reports and down as announcements, and it answers fetches.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_OUTBOX_H
#define MANET_RESPONDER_MESH_DIRECTORY_OUTBOX_H

#include "responder/mesh/directory/replicas.h"
#include "responder/mesh/link/reachability.h"

struct change_queue {
    struct version_vector pending; /* for a node that has left, the version says why */
    int64_t due;
    int64_t sent_at;
    uint8_t reminders; /* how often we have sent the digest since the last change */
};

struct outbox {
    struct context *context;
    const struct neighbours *neighbours;
    struct sender *sender;
    struct reachability *reachability;
    struct rate_limits *limits;
    const struct position *position;
    const struct members *members;
    const struct replicas *replicas;

    struct change_queue queues[FLOW_COUNT];
    uint8_t unanswered; /* reports since our parent's last receipt */
};

void outbox_clear(struct outbox *outbox);
void outbox_queue(struct outbox *outbox, enum flow flow, uint64_t id, uint32_t version);
/* Starts over with a new parent, or with none. */
void outbox_restart_reports(struct outbox *outbox);
/* Reports again if the directory lacks us, since our parent may have stopped hearing us. */
void outbox_check_listing(struct outbox *outbox);
/* Tells our parent that we live, in place of a beacon. */
void outbox_keep_alive(struct outbox *outbox, uint32_t heartbeat);
void outbox_tick(struct outbox *outbox);
void outbox_receive_receipt(struct outbox *outbox, struct packet *packet);
void outbox_receive_fetch(struct outbox *outbox, struct packet *packet);
void outbox_receive_want(struct outbox *outbox, struct packet *packet);

#endif
