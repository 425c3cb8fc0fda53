/*
 * A profile is a node's whole zone in the compact form that the directory carries. Every record,
 * our own too, is derived from one. docs/protocol.md gives the format.
 */
#ifndef MANET_RESPONDER_MESH_RECORDS_PROFILE_H
#define MANET_RESPONDER_MESH_RECORDS_PROFILE_H

#include "responder/mesh/records/packed.h"

#define PROFILE_MOST_TTL 86400

enum profile_flag {
    PROFILE_HOLDS_SHORT_NAME = 1,
    PROFILE_SILENT_NEIGHBOURS = 2, /* so the directory does not list every node */
    PROFILE_GATEWAY = 4,
};

enum profile_item {
    PROFILE_ADDRESS = 1,
    PROFILE_SHARED_ADDRESS = 2,
    PROFILE_DEVICE = 3,
    PROFILE_ALIAS = 4,
    PROFILE_HOST = 5,
    PROFILE_UI = 6,
    PROFILE_SERVICE = 7,
    PROFILE_PREFIX = 8,
};

/* Points into the bytes that it was read from. */
struct profile {
    uint32_t ttl;
    uint8_t flags;
    const uint8_t *user_id;
    const uint8_t *domain;
    uint64_t device; /* of its first unique name */
    struct reader items;
};

/* Whether the bytes are a profile. Items that make no sense are passed over, not refused. */
bool profile_check(const uint8_t *data, size_t size);
/* Of bytes that have passed the check. */
struct profile profile_read(const uint8_t *data, size_t size);
void profile_write_head(struct buffer *out, const struct profile *profile);

/* False if the name would be too long. */
bool unique_name(uint8_t *out, const uint8_t *user_id, uint64_t device, const uint8_t *domain);
/* `_service._proto...`: a name that many nodes may answer for. */
bool name_is_service(const uint8_t *name);

/* Its short name; its unique name while it does not hold that. */
void profile_name(const struct profile *profile, uint8_t *out);
void profile_unique_name(const struct profile *profile, uint8_t *out);
bool profile_has_address(const struct profile *profile);
/* Every name that has records, reverse names too. A service's may come more than once. */
void profile_each_name(const struct profile *profile, void (*visit)(void *, const uint8_t *),
                       void *token);
/* Adds its prefixes to the `*count` that are there, up to `most`. */
void profile_prefixes(const struct profile *profile, struct prefix *prefixes, size_t *count,
                      size_t most);

enum profile_match {
    PROFILE_NO_MATCH,
    PROFILE_MATCH_SHARED, /* others may have the name too */
    PROFILE_MATCH_HOST,   /* the name of a machine that the node speaks for */
    PROFILE_MATCH_NODE,   /* a name or address of the node itself */
};

/*
 * Adds the name's records of `type` to `out`, unless that is NULL, with `owner` as their name. A
 * and AAAA each bring both families.
 */
enum profile_match profile_select(const struct profile *profile, const uint8_t *name, uint16_t type,
                                  const uint8_t *owner, struct buffer *out);
/* Adds all of its records. */
void profile_zone(const struct profile *profile, struct buffer *out);

#endif
