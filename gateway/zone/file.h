/* Reads a standard zone file (RFC 1035, section 5) into a zone, a few lines at a time. */
#ifndef MANET_GATEWAY_ZONE_FILE_H
#define MANET_GATEWAY_ZONE_FILE_H

#include "common/error.h"
#include "gateway/zone/zone.h"

enum progress {
    PROGRESS_MORE,
    PROGRESS_DONE,
    PROGRESS_FAILED,
};

struct zone_file;

/* The zone must be new. Returns NULL on failure. */
struct zone_file *zone_file_open(struct zone *zone, const char *path, char error[ERROR_SIZE]);
/*
 * Reads on for up to `lines` lines, and sets the zone's serial at the end. On failure `error` holds
 * "FILE:LINE: cause". Warnings go to the log.
 */
enum progress zone_file_read(struct zone_file *file, unsigned lines, char error[ERROR_SIZE]);
/* Takes NULL. */
void zone_file_close(struct zone_file *file);

/* All three for a text in memory, which may include no file and generate only a few records. */
bool zone_file_parse(struct zone *zone, const char *text, size_t size, const char *name,
                     char error[ERROR_SIZE]);

#endif
