/*
 * The receiving half of the directory's synchronisation. We keep a replica of each child's subtree,
 * and one of our parent's total directory. Changes are pushed to us with the sender's digest, which
 * its beacons repeat. When a replica's digest differs, we fetch the ranges of IDs in which it does.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_REPLICAS_H
#define MANET_RESPONDER_MESH_DIRECTORY_REPLICAS_H

#include "responder/mesh/directory/chunks.h"
#include "responder/mesh/directory/download.h"
#include "responder/mesh/link/reachability.h"
#include "responder/mesh/link/sender.h"
#include "responder/mesh/zone/zone.h"

#define FETCH_MOST_BUCKET_BITS 7

struct replica {
    struct version_vector versions;
    struct download download;
    uint32_t target; /* the digest that its source last gave */
    int64_t fetch_at;
    uint8_t effort; /* spent on fetches since it last changed */
    bool answered;  /* the last fetch has brought a reply */
};

struct replicas {
    struct context *context;
    struct neighbours *neighbours;
    struct sender *sender;
    struct reachability *reachability;
    struct zone *zone;
    const struct position *position;
    struct members *members;
    struct assemblies *assemblies;
    struct {
        void (*goodbye)(struct mesh *, uint64_t id);
    } events;

    struct replica total;
    size_t subtree_entries; /* in the replicas of all children */
    size_t missing_pages;   /* in all downloads */
    int64_t fetch_due;      /* no later than the earliest fetch or want */
};

/* A fetch holds one digest for each value of the IDs' top bits. */
static inline size_t fetch_bucket(uint64_t id, unsigned bits)
{
    return bits > 0 ? (size_t)(id >> (64 - bits)) : 0;
}

/* Frees every replica, and touches no member. */
void replicas_clear(struct replicas *replicas);
bool replicas_open_subtree(struct neighbour *child);
void replicas_close_subtree(struct replicas *replicas, struct neighbour *child);
/* We have a new parent. */
void replicas_follow(struct replicas *replicas);
/* We have become the leader. */
void replicas_lead(struct replicas *replicas);
/* We stop leading. What we announced serves as the total directory until the new one is fetched. */
void replicas_abdicate(struct replicas *replicas);
/* The replica's source has this digest. Schedules a fetch if ours differs. */
void replicas_compare(struct replicas *replicas, struct replica *replica, uint32_t digest);
/* The node has said goodbye. */
void replicas_forget(struct replicas *replicas, uint64_t id);
void replicas_tick(struct replicas *replicas);
/* The packet's sender must be our child. */
void replicas_receive_report(struct replicas *replicas, struct packet *packet);
void replicas_receive_announcement(struct replicas *replicas, struct packet *packet);

#endif
