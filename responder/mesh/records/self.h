/* Our own profile, made from the setup and from the names that we hold. */
#ifndef MANET_RESPONDER_MESH_RECORDS_SELF_H
#define MANET_RESPONDER_MESH_RECORDS_SELF_H

#include "responder/mesh/mesh.h"
#include "responder/mesh/records/profile.h"

struct self {
    uint8_t user_id[NAME_LABEL_SIZE + 2];
    struct address addresses[MESH_MOST_ADDRESSES];
    size_t address_count;
    uint64_t devices[MESH_MOST_DEVICES + 1]; /* the stand-in, if there is one, comes last */
    size_t device_count;
    uint64_t stand_in;
    struct buffer services; /* as profile items */

    struct member *member;
    uint32_t version;
    bool stale;
    bool silent_neighbours;
    bool published;       /* in the directory: not before our name's first verification */
    int64_t cached_until; /* somebody may hold an answer of ours until then */
};

/* Whether the profile would fit with every name held. */
bool self_fits(const struct mesh_setup *setup);
void self_configure(struct mesh *mesh, const struct mesh_setup *setup);
/* Makes the profile anew if anything behind it has changed, and lets others know. */
void self_refresh(struct mesh *mesh);
bool self_has_address(const struct mesh *mesh, const struct address *address);
bool self_shares_address(const struct mesh *mesh, const struct address *address);
/*
 * Our own records, as profile_select() gives them. With no routable address, the link-local ones of
 * `link` stand in, unless that is NULL.
 */
enum profile_match self_select(const struct mesh *mesh, const uint8_t *name, uint16_t type,
                               const struct mesh_link *link, struct buffer *out);
/* The same for a name that we are still verifying. False if it is none. */
bool self_select_unverified(const struct mesh *mesh, const uint8_t *name, uint16_t type,
                            const struct mesh_link *link, struct buffer *out);

#endif
