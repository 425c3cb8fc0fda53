/*
 * The nodes whose profiles we hold, ourselves included, and their pages.
 *
 * A member is listed while a child reports it or our parent announces it. When both stop, it gets a
 * grace period, since it may only have moved in the tree, and the leader goes on announcing it
 * meanwhile. That way no live name stops resolving while the tree is being repaired.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_MEMBERS_H
#define MANET_RESPONDER_MESH_DIRECTORY_MEMBERS_H

#include "responder/mesh/directory/index.h"
#include "responder/mesh/directory/position.h"

struct members {
    struct context *context;
    struct name_index *index;
    struct tombstones *tombstones;
    const struct position *position;
    struct {
        void (*stored)(struct mesh *, const struct member *);
        /* What we pass on in this direction has changed. The version may say why a node left. */
        void (*offered)(struct mesh *, enum flow, uint64_t id, uint32_t version);
    } events;

    struct member **sorted; /* by ID */
    size_t count;
    size_t page_count; /* how many of them are pages */
    size_t capacity;
    size_t size; /* of all profiles */
    struct member *own;
    bool own_published; /* we join the directory only after our name's first verification */
    uint32_t digests[FLOW_COUNT];
    size_t in_grace;
    size_t beside_silent; /* how many have neighbours that keep out of the directory */
    int64_t trusted_from; /* when the directory first held all that the tree knew */
    int64_t due;
    bool changed; /* these two stay set until their readers clear them */
    bool gateways_changed;
};

/* The index of the first member whose ID is not below `id`. */
size_t members_position(const struct members *members, uint64_t id);
struct member *members_find(const struct members *members, uint64_t id);
/* The node's page after `previous`, or its first if that is NULL. NULL at the end. */
struct member *members_next_page(const struct members *members, uint64_t node,
                                 const struct member *previous);
/* Whether the directory can be taken to hold every node that is reachable. */
bool members_list_everyone(const struct members *members);

/* Takes a profile, unless we have a newer one. NULL if it is refused. Else call members_review().
 */
struct member *members_store(struct members *members, uint64_t id, uint32_t version,
                             const uint8_t *data, size_t size);
/* Draws the consequences of a change to the member's fields. It may free the member. */
void members_review(struct members *members, struct member *member);
void members_review_all(struct members *members);
/* Drops at once a member that nobody reports or announces, and tells our children `why`. */
void members_expel(struct members *members, struct member *member, uint32_t why);
/* The path to this neighbour has changed, and with it perhaps its link-local address. */
void members_path_changed(struct members *members, uint64_t id);
void members_tick(struct members *members);
void members_clear(struct members *members);

#endif
