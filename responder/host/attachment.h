/* How this host is attached to the mesh: the interfaces, addresses and peers that take part. */
#ifndef MANET_RESPONDER_HOST_ATTACHMENT_H
#define MANET_RESPONDER_HOST_ATTACHMENT_H

#include "responder/host/inventory.h"
#include "responder/mesh/mesh.h"

struct attachment {
    uint8_t user_id[NAME_LABEL_SIZE + 2];
    struct mesh_link *links;
    size_t link_count;
    bool links_left_out; /* there are more than MESH_MOST_LINKS */
    struct mesh_address *addresses;
    size_t address_count;
    uint64_t macs[MESH_MOST_MACS];
    size_t mac_count;
    bool needs_random_eui64;
    struct endpoint *peers;
    size_t peer_count;
};

/*
 * Chooses from the inventory, and does no I/O. The `managed` address is left out of `addresses`,
 * because the protocol keeps track of it. Returns false, with nothing to free, if memory is short.
 */
bool attachment_make(struct attachment *attachment, const struct settings *settings,
                     const struct inventory *inventory, const char *host_name,
                     const struct address *managed);
void attachment_free(struct attachment *attachment);

/* Returns NULL unless the interface is up and in the mesh. */
const struct mesh_link *attachment_link(const struct attachment *attachment, uint32_t ifindex);

#endif
