/* One node in the directory, or one page of a node's devices. */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_MEMBER_H
#define MANET_RESPONDER_MESH_DIRECTORY_MEMBER_H

#include "common/clock.h"
#include "responder/mesh/zone/page.h"

enum flow {
    FLOW_UP,   /* our subtree, which we report to our parent */
    FLOW_DOWN, /* the total directory, which we announce to our children */
    FLOW_COUNT,
};

enum member_state {
    MEMBER_NEW,
    MEMBER_COLLECTED, /* we know it only from a collection, or it is a page that we keep */
    MEMBER_LISTED,
};

/* A profile differs from its version `base` only between its first `head` and last `tail` bytes. */
struct patch {
    uint32_t base; /* 0 if we had no earlier version */
    uint16_t head;
    uint16_t tail;
};

struct member {
    uint64_t id;
    uint64_t parent;
    uint8_t *profile;
    struct index_entry *names;
    int64_t known_since;
    int64_t learned_at;  /* when this version came */
    int64_t grace_until; /* while it is unsupported but still listed; else 0 */
    int64_t collected_at;
    int64_t kept_until; /* of a page that is no longer listed; negative if it will never return */
    uint32_t version;
    uint32_t offered[FLOW_COUNT]; /* the version that we pass on, or 0 */
    struct patch patch;
    struct profile_span name_items; /* set while it is in the index */
    uint16_t size;
    uint16_t name_count;
    uint16_t duplicates; /* a bit for each of profile_addresses() that another node has too */
    uint16_t reporters;  /* how many children report it */
    bool announced;      /* by our parent */
    bool supported;      /* it is ourselves, or reported, or announced */
    bool is_page;
    uint8_t state;
};

static inline struct profile member_profile(const struct member *member)
{
    struct profile profile = profile_read(member->profile, member->size);
    profile.names = member->name_items;
    return profile;
}

static inline struct page member_page(const struct member *member)
{
    return page_read(member->profile, member->size);
}

/* Whether we hold the page only in case it is listed again. */
static inline bool member_is_kept(const struct member *member)
{
    return member->state == MEMBER_COLLECTED && member->collected_at == 0;
}

/* When its records stop being an answer. */
static inline int64_t member_expiry(const struct member *member)
{
    if (member->state != MEMBER_COLLECTED)
        return CLOCK_NEVER;
    return member_is_kept(member)
               ? 0
               : member->collected_at + (int64_t)member_profile(member).ttl * 1000;
}

#endif
