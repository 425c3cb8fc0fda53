/* A journal that all inputs share, since opening a database takes far longer than an input. */
#ifndef MANET_TESTS_FUZZ_JOURNAL_H
#define MANET_TESTS_FUZZ_JOURNAL_H

#include <sqlite3.h>
#include <stdlib.h>

#include "gateway/zone/journal.h"

static sqlite3 *journal_database;

static inline int note_database(sqlite3 *sql, char **error, const struct sqlite3_api_routines *api)
{
    (void)error;
    (void)api;
    journal_database = sql;
    return SQLITE_OK;
}

/* Returns the journal, with all rows removed that earlier inputs wrote. */
static inline struct journal *empty_journal(void)
{
    static struct journal *journal;
    static sqlite3_stmt *deletions[2];
    static int changes;
    if (journal == NULL) {
        char error[ERROR_SIZE];
        sqlite3_auto_extension((void (*)(void))note_database);
        journal = journal_open(":memory:", error);
        sqlite3_prepare_v2(journal_database, "DELETE FROM zones", -1, &deletions[0], NULL);
        sqlite3_prepare_v2(journal_database, "DELETE FROM records", -1, &deletions[1], NULL);
    }
    for (size_t i = 0; i < 2 && changes != sqlite3_total_changes(journal_database); i++) {
        if (sqlite3_step(deletions[i]) != SQLITE_DONE || sqlite3_reset(deletions[i]) != SQLITE_OK)
            abort();
    }
    changes = sqlite3_total_changes(journal_database);
    return journal;
}

#endif
