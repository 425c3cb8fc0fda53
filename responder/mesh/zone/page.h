/*
 * A page is a profile that holds some of a node's devices and DNS-SD instances, its *entries*. The
 * directory carries each page as a member of its own, so one change concerns one small page. Its
 * head names a domain outside the mesh, so release 0.1.0 passes it on and otherwise ignores it.
 */
#ifndef MANET_RESPONDER_MESH_ZONE_PAGE_H
#define MANET_RESPONDER_MESH_ZONE_PAGE_H

#include "common/config/settings.h"
#include "common/dns/rdata.h"
#include "responder/mesh/zone/profile.h"

enum page_item {
    PAGE_NODE = 11,
    PAGE_DEVICE = 12,
    PAGE_INSTANCE = 13,
};

enum entry_flag {
    ENTRY_HOLDS_NAME = 1, /* DEVICE.DOMAIN, or the instance's name without its node's added */
    ENTRY_NO_REVERSE = 2, /* it is a further name of another device */
};

/* Both structs point into the bytes that they were read from. */
struct page {
    struct profile node; /* the head of its node's profile, with the entries as its items */
    const uint8_t *ascii_user_id;
};

struct page_entry {
    uint8_t type;
    uint8_t flags;
    uint16_t offset;
    uint32_t identity;
    uint32_t stamp;     /* orders the claims to a name; see conflict/proxy.h */
    struct reader body; /* all of the following */

    const uint8_t *label;
    const uint8_t *ascii_label; /* a device's */
    struct address addresses[DEVICE_MOST_ADDRESSES];
    size_t address_count;
    const uint8_t *service; /* an instance's, as is the rest */
    struct srv srv;         /* the target is a device's label, or the root for the node */
    const uint8_t *subtypes;
    struct reader txt;
};

typedef void record_visitor(void *token, const struct record *record);

/* The bytes must have passed profile_check(). A page with a bad head has no entries. */
struct page page_read(const uint8_t *data, size_t size);
/* Steps to the next valid entry of `items`. */
bool page_next(struct reader *items, struct page_entry *entry);
void page_write_head(struct buffer *out, const struct page *page);
/* Appends the entry's fields from `label` on. */
void page_write_body(struct buffer *out, const struct page_entry *entry);
/* Appends an item with the entry's fields up to `body`. */
void page_write_entry(struct buffer *out, const struct page_entry *entry);
size_t page_entry_size(const struct page_entry *entry);
bool page_entry_has_address(const struct page_entry *entry, const struct address *address);

/* The name that the entry may hold. This and the next two return false if a name is too long. */
bool page_wanted_name(const struct page_entry *entry, const uint8_t *domain, uint8_t *out);
/* DEVICE.NODE.DOMAIN, or the node's own name if `label` is the root. */
bool page_host_name(const struct page *page, const uint8_t *label, uint8_t *out);
bool page_instance_name(const struct page *page, const struct page_entry *entry, uint8_t *out);
/* Writes the label "LABEL (NOTE)", cut between characters if it must be. */
void label_with_note(uint8_t *out, const uint8_t *label, const uint8_t *note);

void page_each_record(const struct page *page, record_visitor *visit, void *token);
/* These two are like their counterparts for a node's profile. */
void page_each_name(const struct page *page, profile_visitor *visit, void *token);
enum profile_match page_select(const struct page *page, uint16_t offset, const uint8_t *name,
                               uint16_t type, struct buffer *out);

#endif
