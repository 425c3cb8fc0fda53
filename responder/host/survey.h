/* Chooses, from all that the host has, what takes part in the mesh. It does no I/O. */
#ifndef MANET_RESPONDER_HOST_SURVEY_H
#define MANET_RESPONDER_HOST_SURVEY_H

#include "responder/host/inventory.h"
#include "responder/mesh/mesh.h"

struct survey {
    uint8_t user_id[NAME_LABEL_SIZE + 2];
    struct mesh_link links[MESH_MOST_LINKS];
    size_t link_count;
    struct address addresses[MESH_MOST_ADDRESSES];
    size_t address_count;
    uint64_t devices[MESH_MOST_DEVICES];
    size_t device_count;
    struct endpoint peers[SETTINGS_MOST_PEERS];
    size_t peer_count;
    bool needs_stand_in;
    uint32_t home;        /* the interface for a managed address; 0 if there is none */
    const char *left_out; /* "interfaces" or "addresses" if there were too many; else NULL */
};

/* The `managed` address is the engine's own business, and is left out of `addresses`. */
void survey_make(struct survey *survey, const struct settings *settings,
                 const struct inventory *inventory, const char *host_name,
                 const struct address *managed);

/* NULL unless the interface is up and in the mesh. */
const struct mesh_link *survey_link(const struct survey *survey, uint32_t ifindex);

#endif
