/* The gateways in the directory, and the prefixes for which a reverse lookup may ask the mesh. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_GATEWAYS_H
#define MANET_RESPONDER_MESH_DIRECTORY_GATEWAYS_H

#include "responder/mesh/directory/members.h"

struct gateways {
    struct context *context;
    struct members *members;

    size_t count;
    struct prefix prefixes[MESH_MOST_PREFIXES]; /* ours and the gateways' */
    size_t prefix_count;
};

/* Does nothing unless the members' `gateways_changed` is set. */
void gateways_refresh(struct gateways *gateways);

/* Whether the name belongs to another site: it is under `manet`, but outside our domain. */
static inline bool name_is_foreign(const struct settings *settings, const uint8_t *name)
{
    return name_within(name, NAME_MANET) && !name_within(name, settings->domain);
}

#endif
