/*
 * The nodes whose profiles we hold, ourselves included, and the index of their names.
 *
 * A member stands while a child reports it or the parent announces it. When both stop, it lingers
 * for a while, since it may only have moved in the tree; the leader goes on announcing it
 * meanwhile. So no live name stops resolving while the tree is mended.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_MEMBERS_H
#define MANET_RESPONDER_MESH_DIRECTORY_MEMBERS_H

#include "responder/mesh/directory/roster.h"
#include "responder/mesh/mesh.h"
#include "responder/mesh/records/profile.h"
#include "responder/mesh/util/queue.h"

enum flow {
    FLOW_UP,   /* our subtree, reported to the parent */
    FLOW_DOWN, /* the total directory, announced to the children */
    FLOW_COUNT,
};

enum presence {
    MEMBER_NEW,
    MEMBER_COLLECTED, /* known from a collection alone */
    MEMBER_STANDING,
};

struct member_name {
    struct hashmap_link entry;
    struct member *member;
};

struct member {
    uint64_t id;
    uint64_t parent;
    uint8_t *profile;
    struct member_name *names;
    int64_t known_since;
    int64_t learned_at; /* of this version */
    int64_t linger_until;
    int64_t collected_at;
    uint32_t version;
    uint32_t offered[FLOW_COUNT]; /* the version that we pass on; 0 if none */
    uint16_t size;
    uint16_t name_count;
    uint16_t reporters; /* children */
    bool announced;     /* by the parent */
    bool supported;
    uint8_t presence;
};

struct members {
    struct member **sorted; /* by ID */
    size_t count;
    size_t capacity;
    size_t size;
    struct hashmap names;
    uint32_t digests[FLOW_COUNT];
    size_t lingering;
    size_t beside_silent; /* how many have neighbours that keep out of the directory */
    size_t gateways;
    int64_t due;
    bool prefixes_stale;
    struct prefix prefixes[MESH_MOST_PREFIXES];
    size_t prefix_count;
};

static inline struct profile member_profile(const struct member *member)
{
    return profile_read(member->profile, member->size);
}

/* When its records stop being an answer. */
int64_t member_expiry(const struct member *member);

/* The index of the first member whose ID is not below `id`. */
size_t members_position(const struct members *members, uint64_t id);
struct member *members_find(const struct mesh *mesh, uint64_t id);
/* Takes a profile, unless we have a newer one. NULL if it is refused; else review the member. */
struct member *members_store(struct mesh *mesh, uint64_t id, uint32_t version, const uint8_t *data,
                             size_t size);
/* Draws the consequences of a change to the member's fields. May free it. */
void members_review(struct mesh *mesh, struct member *member);
void members_review_all(struct mesh *mesh);
/* Drops at once a member that nobody reports or announces, and tells the children `why`. */
void members_expel(struct mesh *mesh, struct member *member, uint32_t why);
void members_clear(struct mesh *mesh);
void members_tick(struct mesh *mesh);
void members_refresh_prefixes(struct mesh *mesh);
/* Whether the standing directory can be taken to hold every node that is reachable. */
bool members_list_everyone(const struct mesh *mesh);

/* The index, in index.c. */

/* Enters the member's names, if they are in the mesh's domains. False past a limit. */
bool members_index(struct mesh *mesh, struct member *member);
void members_unindex(struct mesh *mesh, struct member *member);
/* Tells of a change to all of the member's names. */
void members_names_changed(struct mesh *mesh, const struct member *member);
/* The way to this neighbour has changed, and with it perhaps its link-local address. */
void members_link_changed(struct mesh *mesh, uint64_t id);
const struct member_name *members_index_first(const struct mesh *mesh, const uint8_t *name);
bool members_index_has(const struct mesh *mesh, const uint8_t *name, const struct member *member);
/* The other node that answers for the name. Of several, the one that we knew first. */
const struct member *members_holder(const struct mesh *mesh, const uint8_t *name);
/* A member, other than the node `id`, that has the name for itself alone. */
const struct member *members_rival(const struct mesh *mesh, const uint8_t *name, uint64_t id);

#endif
