/* Finds members by name. It stores only keyed hashes, so each hit is checked in the profile. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_INDEX_H
#define MANET_RESPONDER_MESH_DIRECTORY_INDEX_H

#include "responder/mesh/base/context.h"
#include "responder/mesh/base/queue.h"
#include "responder/mesh/directory/member.h"

struct index_entry {
    struct hashmap_link link;
    struct member *member;
    uint16_t offset; /* for profile_select() */
};

struct name_index {
    struct context *context;
    struct {
        void (*name_changed)(struct mesh *, const uint8_t *name);
    } events;

    struct hashmap names;
    struct queue ancestors; /* the names between those and their domains, with a count for each */
};

/* Enters the member's names, if they are in the mesh's domains. False if memory is short. */
bool index_add(struct name_index *index, struct member *member);
void index_remove(struct name_index *index, struct member *member);
/* Raises `name_changed` for each of the member's names. */
void index_touch(const struct name_index *index, const struct member *member);

/* Whether some member has a name below this one, and within its own domain. */
bool index_has_below(const struct name_index *index, const uint8_t *name);
/* The first of the name's entries. hashmap_find_next() gives the others. */
const struct index_entry *index_first(const struct name_index *index, const uint8_t *name);
/* The name's entry for this member, which may be NULL. */
const struct index_entry *index_entry_of(const struct name_index *index, const uint8_t *name,
                                         const struct member *member);
/* The other node that answers for the name. If there are several, the one that we knew first. */
const struct index_entry *index_holder(const struct name_index *index, const uint8_t *name);
/* A member, other than the node `id`, that has the name for itself alone. */
const struct member *index_rival(const struct name_index *index, const uint8_t *name, uint64_t id);
/* Whether a node other than the one with this first `eui64` has the address too. */
bool index_is_duplicate(const struct name_index *index, const struct destination *item,
                        uint64_t eui64);

#endif
