/*
 * What updates have changed, in SQLite: the dynamic records of each zone, the records of its file
 * that are hidden, and its serial.
 */
#ifndef MANET_GATEWAY_ZONE_JOURNAL_H
#define MANET_GATEWAY_ZONE_JOURNAL_H

#include "common/error.h"
#include "gateway/support/moment.h"
#include "gateway/zone/zone.h"

struct journal;

/* Holds the file against other processes until journal_close(). */
struct journal *journal_open(const char *path, char error[ERROR_SIZE]);
void journal_close(struct journal *journal);

/*
 * Applies the journal to a zone that is fresh from its file, and gives it a serial that is later
 * than any served before if its content may differ. This works on a full disk.
 */
bool journal_replay(struct journal *journal, struct zone *zone, struct moment now,
                    char error[ERROR_SIZE]);
/* Notes the serials and edits of zones that were just loaded, and commits them. Logs a failure. */
void journal_store_loaded(struct journal *journal, struct zone *const *zones, size_t count,
                          struct moment now);

/*
 * Puts the uncommitted edits of these zones on disk, all or none, and returns once they are safe
 * from a power cut. The caller then commits or undoes them.
 */
bool journal_write(struct journal *journal, struct zone *const *zones, size_t count,
                   struct moment now, char error[ERROR_SIZE]);
/* The same for expired records, without waiting for the disk: a replay would remove them too. */
bool journal_write_expiry(struct journal *journal, struct zone *const *zones, size_t count,
                          struct moment now, char error[ERROR_SIZE]);

/*
 * Replaces `owner` with the next name that has anything stored. The root comes before the first.
 * Returns false after the last.
 */
bool journal_next_owner(struct journal *journal, const struct zone *zone, uint8_t *owner);

#endif
