/* This node's own zone: builds its profile from the setup and the names that it holds. */
#ifndef MANET_RESPONDER_MESH_ZONE_ZONE_H
#define MANET_RESPONDER_MESH_ZONE_ZONE_H

#include "responder/mesh/base/context.h"
#include "responder/mesh/zone/addresses.h"
#include "responder/mesh/zone/profile.h"

enum name_state {
    NAME_NOT_OURS,
    NAME_TENTATIVE, /* we want it, and are still verifying that nobody else has it */
    NAME_HELD,
};

struct zone {
    struct context *context;
    const struct interfaces *interfaces;
    struct {
        enum name_state (*name_state)(struct mesh *, const uint8_t *name);
    } events;

    uint8_t user_id[NAME_LABEL_SIZE + 2];
    struct own_addresses addresses;
    bool addresses_left_out;
    uint64_t macs[MESH_MOST_MACS]; /* the setup's `macs` */
    size_t mac_count;
    uint64_t eui64s[MESH_MOST_MACS + 1]; /* each has a unique name */
    size_t eui64_count;
    uint64_t random_eui64;
    struct buffer services; /* as profile items */
    bool silent_neighbours;

    uint32_t version;
    bool stale;            /* something above has changed since the profile was built */
    uint32_t page_version; /* the highest of any page of ours */
    bool pages_stale;      /* all of them need a new version */
    int64_t cached_until;  /* another node may have an answer of ours in its cache until then */
};

/* Whether the profile would fit its limit with every name held. */
bool zone_fits(const struct mesh_setup *setup);
void zone_configure(struct zone *zone, const struct mesh_setup *setup);
enum name_state zone_name_state(const struct zone *zone, const uint8_t *name);
/* Chooses the EUI-64s again. Call it when a node is heard on a further link. */
void zone_review(struct zone *zone);
/* False if another node has turned out to have the address too. */
bool zone_holds_address(const struct zone *zone, const struct address *address);
/* The EUI-64 whose unique name the listings show. It is one that no clone has, if possible. */
uint64_t zone_first_eui64(const struct zone *zone);
/* Gives the ASCII forms of a non-ASCII name of ours, and returns how many there are. */
size_t zone_ascii_forms(const struct zone *zone, const uint8_t *name, uint8_t forms[2][NAME_SIZE]);
/* Builds the profile as if we also held the name `assumed`, which may be the root. */
void zone_build(const struct zone *zone, const uint8_t *assumed, struct buffer *out);

#endif
