/*
 * This machine as a node of the mesh. It runs the protocol of responder/mesh/ on real sockets and
 * timers, and keeps it in step with the interfaces, the host name and the configuration.
 */
#ifndef MANET_RESPONDER_NODE_H
#define MANET_RESPONDER_NODE_H

#include "responder/configuration.h"
#include "responder/devices/host_files.h"
#include "responder/network/radio.h"

struct node;

/* Each handler may only look at the mesh, as mesh.h says of its own callbacks. */
struct node_events {
    void *context;
    /* The interfaces or the settings may have changed. */
    void (*configured)(void *context, const struct settings *settings);
    /* These are the callbacks of struct mesh_host with the same names. */
    void (*changed)(void *context, const uint8_t *name);
    void (*updated)(void *context);
    void (*collected)(void *context);
    void (*resolved)(void *context, void *token, const struct mesh_answer *answer);
};

/* What others may read of the node. It lasts as long as the node, and is kept up to date. */
struct node_view {
    struct mesh *mesh;
    struct inventory inventory;
    struct attachment attachment;
    struct host_files *host_files; /* NULL unless that is set */
    struct radio_counters radio_counters;
    uint64_t gateway_queries;
};

/* The node joins the mesh with the first node_configure(). NULL on failure. */
struct node *node_new(struct event_base *base, const struct node_events *events,
                      char error[ERROR_SIZE]);
/* Says goodbye. Accepts NULL. */
void node_free(struct node *node);

/*
 * Runs by `configuration`, which must last until another is accepted. On failure, the one from
 * before stays in force.
 */
bool node_configure(struct node *node, const struct configuration *configuration,
                    char error[ERROR_SIZE]);
/* The `publish` of struct control_host. */
bool node_publish(struct node *node, const struct settings_service *services, size_t count);
/* Call this before each sleep. It does the work that callbacks have left, and sets the timer. */
void node_settle(struct node *node);

const struct node_view *node_view(const struct node *node);

#endif
