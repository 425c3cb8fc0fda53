/*
 * What updates have changed, in SQLite. A zone is its file, less the records that the journal
 * lists as removed, plus those that it lists as added; so the file can be edited at any time.
 */
#ifndef MANET_GATEWAY_ZONE_JOURNAL_H
#define MANET_GATEWAY_ZONE_JOURNAL_H

#include "gateway/support/error.h"
#include "gateway/support/moment.h"
#include "gateway/zone/zone.h"

struct journal;

/* Holds the file against other processes until journal_close(). */
struct journal *journal_open(const char *path, char error[ERROR_SIZE]);
void journal_close(struct journal *journal);

/*
 * Applies the journal to a zone fresh from its file, and gives it a serial that is later than any
 * served before if its content may differ. Works on a full disk.
 */
bool journal_replay(struct journal *journal, struct zone *zone, struct moment now,
                    char error[ERROR_SIZE]);

/*
 * Puts the uncommitted edits of these zones on disk, all or none, and returns once they are safe
 * from a power cut. The caller then commits or undoes them.
 */
bool journal_write(struct journal *journal, struct zone *const *zones, size_t count,
                   struct moment now, char error[ERROR_SIZE]);
/* The same for what zone_expire() removed, with no wait for the disk: a replay would remove it too.
 */
bool journal_write_expiry(struct journal *journal, struct zone *const *zones, size_t count,
                          struct moment now, char error[ERROR_SIZE]);

#endif
