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
void index_each_name(const struct member *member, profile_visitor *visit, void *token);
/* Raises `name_changed` for each of the member's names. */
void index_touch(const struct name_index *index, const struct member *member);

/* Whether some member has a name below this one, and within its own domain. */
bool index_has_below(const struct name_index *index, const uint8_t *name);
/* The first of the name's entries. hashmap_find_next() gives the others. */
const struct index_entry *index_first(const struct name_index *index, const uint8_t *name);
/* The name's entry in our profile, or else on a page of ours unless some node has the name. */
const struct index_entry *index_own(const struct name_index *index, const uint8_t *name);
/* Finds the wildcard that answers for a name which does not exist itself (RFC 4592). */
bool index_wildcard(const struct name_index *index, const uint8_t *name, uint8_t *wildcard);
/* Adds the entry's records to `out`, as profile_select() does. */
enum profile_match index_select(const struct index_entry *entry, const uint8_t *name, uint16_t type,
                                uint32_t most_ttl, struct buffer *out);
/* The other node that answers for the name. If there are several, the one that we knew first. */
const struct index_entry *index_holder(const struct name_index *index, const uint8_t *name);
/* A node, other than `id`, that has the name for itself alone. */
const struct member *index_rival(const struct name_index *index, const uint8_t *name, uint64_t id);
/* Whether a node other than the one with this first `eui64` has the address too. */
bool index_is_duplicate(const struct name_index *index, const struct destination *item,
                        uint64_t eui64);

#endif
