/*
 * The setting `host-files`: follows hosts files and DHCP lease files, and reports their devices.
 * Each change, and each lease's end, has all files read again.
 *
 *   host_files.c  decides when to read, and which entries are shared
 *   table.c       merges entries into devices, and keeps those through a rewrite
 *   reader.c      opens files and folders
 *   watcher.c     inotify
 *   warnings.c    keeps a fault from being logged twice
 *   parse.c       encodings and lines
 *   formats.c     one line of each format
 *   entries.c     the list of names and addresses
 */
#ifndef MANET_RESPONDER_DEVICES_HOST_FILES_H
#define MANET_RESPONDER_DEVICES_HOST_FILES_H

#include "common/config/settings.h"
#include "responder/devices/reader.h"
#include "responder/devices/table.h"

struct host_files;

struct host_files_events {
    void *context;
    /* Whether the entry names this node itself, as /etc/hosts often does. */
    bool (*is_own)(void *context, const struct entry *entry);
    /* The files were read. The devices may be the same as before. */
    void (*read)(void *context, const struct device *devices, size_t count);
};

/* NULL, with errno set, on failure. */
struct host_files *host_files_new(struct event_base *base, const struct host_files_events *events);
/* Accepts NULL. */
void host_files_free(struct host_files *files);

/* Reads by these settings from the next turn of the loop on. They must last until the next call. */
void host_files_configure(struct host_files *files, const struct settings *settings);
/* Has the files read again soon, because what `is_own` says may have changed. */
void host_files_review(struct host_files *files);

/* What the last reading found at the path of this index in the settings. NULL past the last. */
const struct path_report *host_files_report(const struct host_files *files, size_t index);
const struct device_table *host_files_table(const struct host_files *files);

#endif
