/*
 * A profile is a node's whole zone in the compact form that the directory carries. Every record,
 * ours too, is derived from one. The common records have short items of their own, and
 * PROFILE_RECORD holds a record of any other type. docs/protocol.md gives the format.
 */
#ifndef MANET_RESPONDER_MESH_ZONE_PROFILE_H
#define MANET_RESPONDER_MESH_ZONE_PROFILE_H

#include "common/destination.h"
#include "responder/mesh/zone/record_list.h"

#define PROFILE_MOST_TTL 86400
/* As the offset of a name: the profile's head defines it, and no item. */
#define PROFILE_HEAD UINT16_MAX

enum profile_flag {
    PROFILE_HOLDS_SHORT_NAME = 1,
    PROFILE_SILENT_NEIGHBOURS = 2, /* so the directory does not list every node */
    PROFILE_GATEWAY = 4,
    PROFILE_PAGE = 8, /* see page.h */
};

enum profile_item {
    PROFILE_ADDRESS = 1,
    PROFILE_SECONDARY_ADDRESS = 2,
    PROFILE_EUI64 = 3,
    PROFILE_ALIAS = 4,
    PROFILE_HOST = 5,
    PROFILE_UI = 6,
    PROFILE_SERVICE = 7,
    PROFILE_PREFIX = 8,
    PROFILE_RECORD = 9,
    PROFILE_LINK_LOCAL = 10,
};

/* The offsets between which a profile's items are all aliases and hosts. */
struct profile_span {
    uint16_t start;
    uint16_t end;
};

/* Points into the bytes that it was read from. */
struct profile {
    uint32_t ttl;
    uint8_t flags;
    const uint8_t *user_id;
    const uint8_t *domain;
    uint64_t eui64; /* the EUI-64 of its first unique name */
    struct reader items;
    struct profile_span names; /* a search for other items jumps over these; may be empty */
};

enum profile_match {
    PROFILE_NO_MATCH,
    PROFILE_MATCH_SHARED, /* other nodes may have the name too */
    PROFILE_MATCH_HOST,   /* the name of a machine that the node speaks for */
    PROFILE_MATCH_NODE,   /* a name or address of the node itself */
};

/* `offset` locates the item that defines the name, for profile_select(). */
typedef void profile_visitor(void *token, const uint8_t *name, uint16_t offset);

/* Whether the bytes are a profile. Items that make no sense are skipped later, not refused. */
bool profile_check(const uint8_t *data, size_t size);
/* The bytes must have passed the check. */
struct profile profile_read(const uint8_t *data, size_t size);
/* Finds what `names` may be set to. It takes one pass over the items. */
struct profile_span profile_find_names(const struct profile *profile);
void profile_write_head(struct buffer *out, const struct profile *profile);
bool profile_take_address(struct reader *reader, struct address *address);
void profile_write_address(struct writer *writer, const struct address *address);
/* Appends a PROFILE_RECORD item. The record takes the profile's TTL. */
void profile_write_record(struct buffer *out, const struct record *record);

/* False if the name would be too long. */
bool unique_name(uint8_t *out, const uint8_t *user_id, uint64_t eui64, const uint8_t *domain);

/* The node's short name, or its unique name while it does not hold the short one. */
void profile_name(const struct profile *profile, uint8_t *out);
void profile_unique_name(const struct profile *profile, uint8_t *out);
/* Lists its routable addresses. */
void profile_addresses(const struct profile *profile, struct destinations *list);
/*
 * If the profile has `source` on a link where the node has no primary address, this adds that
 * link's link-local addresses to the list, makes all others secondary, and returns true.
 */
bool profile_view_from(const struct profile *profile, const struct address *source,
                       struct destinations *list);
/* Adds its prefixes to the `*count` that are there, up to `most`. */
void profile_prefixes(const struct profile *profile, struct prefix *prefixes, size_t *count,
                      size_t most);

/* Visits every name that has records, reverse names too. A name may come more than once. */
void profile_each_name(const struct profile *profile, profile_visitor *visit, void *token);
/* The offset with which profile_each_name() first gives the name. False if it never does. */
bool profile_find(const struct profile *profile, const uint8_t *name, uint16_t *offset);
/*
 * Adds the name's records of `type` to `out`, unless that is NULL, with the root as their owner. A
 * and AAAA each bring both families. `offset` is the first that profile_each_name() gave for it.
 * The node's own addresses depend on who asks, so the caller adds them.
 */
enum profile_match profile_select(const struct profile *profile, uint16_t offset,
                                  const uint8_t *name, uint16_t type, struct buffer *out);
/* Adds all of its records, with their owners. The node's own names get the selected `addresses`. */
void profile_zone(const struct profile *profile, const struct destinations *addresses,
                  struct buffer *out);

#endif
