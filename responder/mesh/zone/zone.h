/* This node's own zone: builds its profile from the setup and the names that it holds. */
#ifndef MANET_RESPONDER_MESH_ZONE_ZONE_H
#define MANET_RESPONDER_MESH_ZONE_ZONE_H

#include "responder/mesh/base/context.h"
#include "responder/mesh/zone/profile.h"

enum name_state {
    NAME_NOT_OURS,
    NAME_TENTATIVE, /* we want it, and are still verifying that nobody else has it */
    NAME_HELD,
};

struct zone {
    struct context *context;
    struct {
        enum name_state (*name_state)(struct mesh *, const uint8_t *name);
    } events;

    uint8_t user_id[NAME_LABEL_SIZE + 2];
    struct address addresses[MESH_MOST_ADDRESSES];
    size_t address_count;
    struct address managed;                  /* of size 0 unless we hold one */
    uint64_t devices[MESH_MOST_DEVICES + 1]; /* the random EUI-64, if there is one, comes last */
    size_t device_count;
    uint64_t random_eui64;
    struct buffer services; /* as profile items */
    bool silent_neighbours;

    uint32_t version;
    bool stale;           /* something above has changed since the profile was built */
    int64_t cached_until; /* another node may have an answer of ours in its cache until then */
};

/* Whether the profile would fit its limit with every name held. */
bool zone_fits(const struct mesh_setup *setup);
void zone_configure(struct zone *zone, const struct mesh_setup *setup);
enum name_state zone_name_state(const struct zone *zone, const uint8_t *name);
bool zone_has_address(const struct zone *zone, const struct address *address);
/* Whether `shared-addresses` allows other nodes to have the address too. */
bool zone_shares_address(const struct zone *zone, const struct address *address);
/* Builds the profile as if we also held the name `assumed`, which may be the root. */
void zone_build(const struct zone *zone, const uint8_t *assumed, struct buffer *out);

#endif
