/*
 * The parts of a node, from the lowest layer to the highest. Only the files in this folder see them
 * all. Each part's struct starts with pointers to the parts below that it may use, and with the
 * events by which it tells those above. wiring.c fills in both.
 */
#ifndef MANET_RESPONDER_MESH_PARTS_H
#define MANET_RESPONDER_MESH_PARTS_H

#include "responder/mesh/conflict/dur.h"
#include "responder/mesh/directory/collection.h"
#include "responder/mesh/link/authentication.h"
#include "responder/mesh/mesh.h"
#include "responder/mesh/query/resolver.h"

struct mesh {
    struct context context;
    struct tombstones tombstones;

    struct interfaces interfaces;
    struct rate_limits limits;
    struct authentication authentication;
    struct neighbours neighbours;
    struct sender sender;
    struct reachability reachability;
    struct heartbeat heartbeat;

    struct zone zone;

    struct name_index index;
    struct members members;
    struct gateways gateways;
    struct assemblies assemblies;
    struct replicas replicas;
    struct outbox outbox;
    struct routes routes;
    struct tree tree;
    struct flooding flooding;
    struct collections collections;
    struct pages pages;

    struct answer_cache cache;
    struct pending pending;
    struct misses misses;
    struct selection selection;
    struct lookup lookup;
    struct invalidation invalidation;
    struct answers answers;
    struct forwarding forwarding;
    struct relay relay;
    struct resolver resolver;

    struct claims claims;
    struct probes probes;
    struct proxy proxy;
    struct dur dur;

    int64_t id_taken_at;
    bool needs_new_id;
    bool stopped;
    struct buffer changed_names; /* the host hears of these when the present call ends */
    struct mesh_state reported;  /* as of the host's last `updated` */
    struct record_view listing;  /* the records that mesh_find_node() last gave */
};

/* Connects the parts of a zeroed mesh. */
void wiring_connect(struct mesh *mesh);
/* Tells the host of the names that have changed since the last time. */
void wiring_report_names(struct mesh *mesh);
/* The links on which nodes are heard have changed, and so may every node's addresses. */
void wiring_links_changed(struct mesh *mesh);
/* Checks a datagram, and hands it to the part that handles its kind. */
void dispatch_datagram(struct mesh *mesh, const struct endpoint *from, bool to_group,
                       const uint8_t *data, size_t size);

#endif
