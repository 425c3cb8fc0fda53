/*
 * Our own devices and DNS-SD instances, and the pages that carry them. An entry stays on its page,
 * so a change to it leaves every other byte as it was. An emptied page stays too, because the
 * directory would keep a withdrawn one for a grace period.
 */
#ifndef MANET_RESPONDER_MESH_DIRECTORY_PAGES_H
#define MANET_RESPONDER_MESH_DIRECTORY_PAGES_H

#include "responder/mesh/directory/members.h"
#include "responder/mesh/zone/zone.h"

/* Its key is that of the name that it wants. */
struct own_entry {
    struct queue_entry link;
    struct buffer item; /* as it goes on a page, but for the flags and stamp below */
    struct buffer next; /* the same, while the sources are being read */
    uint8_t flags;
    uint32_t stamp;
    uint32_t expires;
    uint16_t page;     /* from 1; 0 while it is on none */
    bool hidden;       /* another node speaks for it */
    bool renewed;      /* its lease was granted or renewed just now */
    int64_t free_from; /* when we may take the name, if no rival has shown by then; 0 if unknown */
};

struct pages {
    struct context *context;
    struct zone *zone;
    struct members *members;

    struct buffer devices; /* these two are the sources, as items with `expires` for a stamp */
    struct buffer services;
    bool has_read_devices;
    struct queue entries;
    bool entries_changed; /* stays set until its reader clears it */

    struct buffer head;
    uint32_t head_version; /* of our profile */
    struct buffer states;  /* of each page */
    bool stale;
    bool offered;
};

void pages_set_devices(struct pages *pages, const struct device *devices, size_t count);
void pages_set_services(struct pages *pages, const struct mesh_setup *setup);
/* The result points into the entry. */
struct page_entry own_entry_read(const struct own_entry *entry);
/* Call it after a change to the entry's flags, stamp or `hidden`. */
void pages_touch(struct pages *pages, const struct own_entry *entry);
/* Stores the pages that have changed in the directory. */
void pages_publish(struct pages *pages);
void pages_free(struct pages *pages);

#endif
