/* Standard zone files (RFC 1035, section 5), read by libzscanner. We never write to them. */
#ifndef MANET_GATEWAY_ZONE_FILE_H
#define MANET_GATEWAY_ZONE_FILE_H

#include "gateway/support/error.h"
#include "gateway/zone/zone.h"

/* Fills a new zone, sets its serial and seals it. On failure `error` holds "FILE:LINE: cause". */
bool zone_file_load(struct zone *zone, const char *path, char error[ERROR_SIZE]);
/* The same from memory, where $INCLUDE is refused. */
bool zone_file_parse(struct zone *zone, const char *text, size_t size, const char *name,
                     char error[ERROR_SIZE]);

#endif
