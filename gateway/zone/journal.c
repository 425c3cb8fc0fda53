#include "gateway/zone/journal.h"

#include <stdlib.h>

#include "common/macros.h"
#include "common/system/log.h"
#include "gateway/support/sql.h"

#define BEGIN_SYNCED "PRAGMA synchronous = FULL; BEGIN"
#define BEGIN_UNSYNCED "PRAGMA synchronous = NORMAL; BEGIN"

static const struct sql_schema schema = {
    .application = 0x4d4e4757, /* "MNGW" */
    .version = 1,
    /* With an exclusive lock the log needs no shared memory, which a full disk could refuse. */
    .pragmas = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
               "PRAGMA cache_size = -16384; PRAGMA temp_store = MEMORY",
    /* Names and data are in wire format. `expires` is in ms since 1970, and 0 with no lease. */
    .tables = "CREATE TABLE zones (name BLOB PRIMARY KEY, serial INTEGER NOT NULL,"
              " file_digest INTEGER NOT NULL) WITHOUT ROWID;"
              "CREATE TABLE records (zone BLOB, owner BLOB, added INTEGER, type INTEGER, data BLOB,"
              " ttl INTEGER NOT NULL, lease INTEGER NOT NULL, expires INTEGER NOT NULL,"
              " PRIMARY KEY (zone, owner, added, type, data)) WITHOUT ROWID",
};

enum statement {
    READ_ZONE,
    WRITE_ZONE,
    READ_ROWS,
    CLEAR_OWNER,
    WRITE_ROW,
    STATEMENT_COUNT
};

static const char *const statements[STATEMENT_COUNT] = {
    [READ_ZONE] = "SELECT serial, file_digest FROM zones WHERE name = ?1",
    [WRITE_ZONE] = "REPLACE INTO zones VALUES (?1, ?2, ?3)",
    [READ_ROWS] = ("SELECT owner, added, type, data, ttl, lease, expires FROM records"
                   " WHERE zone = ?1 ORDER BY owner, added"),
    [CLEAR_OWNER] = "DELETE FROM records WHERE zone = ?1 AND owner = ?2",
    [WRITE_ROW] = "REPLACE INTO records VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
};

struct journal {
    sqlite3 *sql;
    sqlite3_stmt *statements[STATEMENT_COUNT];
};

struct row {
    struct record record;
    bool added;
    struct lease lease;
    uint8_t owner[NAME_SIZE];
};

/* The state of journal_replay(). */
struct replay {
    struct journal *journal;
    struct zone *zone;
    struct moment now;
    uint32_t expired;
    uint8_t (*stale)[NAME_SIZE]; /* owners with rows that no longer mean anything */
    size_t stale_count;
};

static bool journal_fail(const struct journal *journal, const char *cause, char error[ERROR_SIZE])
{
    return error_set(error, "%s: %s", sqlite3_db_filename(journal->sql, "main"),
                     cause != NULL ? cause : sqlite3_errmsg(journal->sql));
}

struct journal *journal_open(const char *path, char error[ERROR_SIZE])
{
    struct journal *journal = calloc(1, sizeof *journal);
    if (journal == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    journal->sql = sql_open(path, &schema, error);
    bool ready = journal->sql != NULL;
    for (size_t i = 0; ready && i < STATEMENT_COUNT; i++) {
        ready = sqlite3_prepare_v2(journal->sql, statements[i], -1, &journal->statements[i],
                                   NULL) == SQLITE_OK ||
                journal_fail(journal, NULL, error);
    }
    if (ready)
        return journal;
    journal_close(journal);
    return NULL;
}

void journal_close(struct journal *journal)
{
    if (journal == NULL)
        return;
    for (size_t i = 0; i < STATEMENT_COUNT; i++)
        sqlite3_finalize(journal->statements[i]);
    sqlite3_close(journal->sql);
    free(journal);
}

static sqlite3_stmt *journal_statement(const struct journal *journal, enum statement which,
                                       const struct zone *zone)
{
    sqlite3_stmt *statement = journal->statements[which];
    sql_bind_bytes(statement, 1, zone->apex->name, name_size(zone->apex->name));
    return statement;
}

static bool write_zone(const struct journal *journal, const struct zone *zone)
{
    sqlite3_stmt *statement = journal_statement(journal, WRITE_ZONE, zone);
    sqlite3_bind_int64(statement, 2, zone->serial);
    sqlite3_bind_int64(statement, 3, (int64_t)zone->file_digest);
    return sql_finish(statement);
}

/* Whether a block holds the entry as a zone file would give it. */
static bool holds_as_filed(const struct entries *entries, const struct entry *entry)
{
    const struct record record = entry_record(entry, NAME_ROOT);
    const struct entry *twin = entries_find(entries, &record);
    return twin != NULL && twin->ttl == entry->ttl && twin->lease.seconds == 0 &&
           entry->lease.seconds == 0;
}

/* Writes a row for each entry of one block that the other lacks. */
static bool write_difference(sqlite3_stmt *statement, const struct entries *entries,
                             const struct entries *other, bool added, struct moment now)
{
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
        if (holds_as_filed(other, entry))
            continue;
        const struct lease lease = entry->lease;
        sqlite3_bind_int(statement, 3, added);
        sqlite3_bind_int(statement, 4, entry->type);
        sql_bind_bytes(statement, 5, entry->rdata, entry->size);
        sqlite3_bind_int64(statement, 6, entry->ttl);
        sqlite3_bind_int64(statement, 7, lease.seconds);
        sqlite3_bind_int64(statement, 8,
                           lease.seconds > 0 ? lease.expires - now.boot + now.wall : 0);
        if (!sql_finish(statement))
            return false;
    }
    return true;
}

/* `node` is NULL if the name is gone altogether. */
static bool write_owner(const struct journal *journal, const struct zone *zone, const uint8_t *name,
                        const struct node *node, struct moment now)
{
    sqlite3_stmt *clear = journal_statement(journal, CLEAR_OWNER, zone);
    sqlite3_stmt *row = journal_statement(journal, WRITE_ROW, zone);
    sql_bind_bytes(clear, 2, name, name_size(name));
    sql_bind_bytes(row, 2, name, name_size(name));
    return sql_finish(clear) &&
           (node == NULL || (write_difference(row, node->filed, node->entries, false, now) &&
                             write_difference(row, node->entries, node->filed, true, now)));
}

static bool write_changes(const struct journal *journal, const struct zone *zone, struct moment now)
{
    for (size_t i = 0; i < zone->change_count; i++) {
        const struct node *node = zone->changes[i].node;
        if (!write_owner(journal, zone, node->name, node, now))
            return false;
    }
    return zone->change_count == 0 || write_zone(journal, zone);
}

static bool transaction_end(const struct journal *journal, bool written, char error[ERROR_SIZE])
{
    if (written && sql_run(journal->sql, "COMMIT"))
        return true;
    journal_fail(journal, NULL, error);
    sql_run(journal->sql, "ROLLBACK");
    /* The log may be what fills the disk, and is reused from its start once it is copied back. */
    sqlite3_wal_checkpoint(journal->sql, NULL);
    return false;
}

static bool write_zones(const struct journal *journal, const char *begin, struct zone *const *zones,
                        size_t count, struct moment now, char error[ERROR_SIZE])
{
    bool written = sql_run(journal->sql, begin);
    for (size_t i = 0; written && i < count; i++)
        written = write_changes(journal, zones[i], now);
    return transaction_end(journal, written, error);
}

bool journal_write(struct journal *journal, struct zone *const *zones, size_t count,
                   struct moment now, char error[ERROR_SIZE])
{
    return write_zones(journal, BEGIN_SYNCED, zones, count, now, error);
}

bool journal_write_expiry(struct journal *journal, struct zone *const *zones, size_t count,
                          struct moment now, char error[ERROR_SIZE])
{
    return write_zones(journal, BEGIN_UNSYNCED, zones, count, now, error);
}

static bool row_read(struct row *row, sqlite3_stmt *statement, struct moment now)
{
    const void *data = sqlite3_column_blob(statement, 3);
    const int size = sqlite3_column_bytes(statement, 3);
    row->added = sqlite3_column_int(statement, 1) != 0;
    row->record = (struct record){.name = row->owner,
                                  .type = (uint16_t)sqlite3_column_int(statement, 2),
                                  .class = DNS_CLASS_IN,
                                  .ttl = (uint32_t)sqlite3_column_int64(statement, 4),
                                  .size = (uint16_t)size,
                                  .rdata = data};
    row->lease = LEASE_NONE;
    row->lease.seconds = (uint32_t)sqlite3_column_int64(statement, 5);
    if (row->lease.seconds > 0) {
        /* A wall clock that went back, as without a battery, gives no more than one whole lease. */
        const int64_t expires = MAX_OF(sqlite3_column_int64(statement, 6), now.wall);
        row->lease.expires =
            now.boot + MIN_OF(expires - now.wall, (int64_t)row->lease.seconds * 1000);
    }
    return sql_column_name(statement, 0, row->owner) && size <= UINT16_MAX &&
           record_is_sound(&row->record);
}

/* Short of memory, the rows stay for another day. */
static void replay_note_stale(struct replay *replay, const uint8_t *owner)
{
    const size_t count = replay->stale_count;
    if (count > 0 && name_equal(replay->stale[count - 1], owner))
        return;
    if ((count & (count - 1)) == 0) {
        void *stale = realloc(replay->stale, (2 * count + 1) * sizeof *replay->stale);
        if (stale == NULL)
            return;
        replay->stale = stale;
    }
    name_copy(replay->stale[replay->stale_count++], owner);
}

static enum zone_result replay_row(struct replay *replay, const struct row *row)
{
    const struct record *record = &row->record;
    const struct entries *entries = zone_entries(replay->zone, record->name);
    if (!row->added) {
        if (entries_find(entries, record) == NULL)
            replay_note_stale(replay, record->name);
        return zone_remove_record(replay->zone, record);
    }
    if (row->lease.expires <= replay->now.boot) {
        replay->expired++;
        replay_note_stale(replay, record->name);
        return ZONE_DONE;
    }
    if (entries_exclude(entries, record->type) ||
        (type_is_single(record->type) && entries_first_of(entries, record->type) != NULL)) {
        char name[NAME_TEXT_SIZE], type[DNS_TYPE_TEXT_SIZE];
        log_warning("%s: the zone file now rules out the %s record that an update added",
                    name_to_text(record->name, name), dns_type_to_text(record->type, type));
        return ZONE_DONE;
    }
    return zone_add(replay->zone, record, row->lease);
}

static bool replay_rows(struct replay *replay, char error[ERROR_SIZE])
{
    sqlite3_stmt *rows = journal_statement(replay->journal, READ_ROWS, replay->zone);
    const char *fault = NULL;
    int status = SQLITE_DONE;
    while (fault == NULL && (status = sqlite3_step(rows)) == SQLITE_ROW) {
        struct row row;
        if (!row_read(&row, rows, replay->now) ||
            !name_within(row.owner, replay->zone->apex->name)) {
            fault = "a record is damaged";
            continue;
        }
        const enum zone_result result = replay_row(replay, &row);
        fault = result != ZONE_DONE ? zone_result_text(result) : NULL;
        zone_commit(replay->zone);
    }
    const bool whole = status == SQLITE_DONE || journal_fail(replay->journal, fault, error);
    sqlite3_reset(rows);
    return whole;
}

/* Old removals and a new file may together leave no NS or SOA; the file's then stand. */
static bool restore_frame(struct zone *zone, uint16_t type, char error[ERROR_SIZE])
{
    if (entries_first_of(zone->apex->entries, type) != NULL)
        return true;
    const struct entries *filed = zone->apex->filed;
    for (const struct entry *entry = NULL; (entry = entries_next_of(filed, entry, type)) != NULL;) {
        const struct record record = entry_record(entry, zone->apex->name);
        const enum zone_result result = zone_add(zone, &record, LEASE_NONE);
        zone_commit(zone);
        if (result != ZONE_DONE)
            return error_set(error, "%s", zone_result_text(result));
    }
    return true;
}

/*
 * Each expiry may have raised the serial by one without reaching the disk, hence their count. The
 * outcome depends on what is stored alone, so nothing breaks if it cannot be stored in its turn.
 */
static bool replay_serial(const struct replay *replay, char error[ERROR_SIZE])
{
    struct zone *zone = replay->zone;
    sqlite3_stmt *query = journal_statement(replay->journal, READ_ZONE, zone);
    const int status = sqlite3_step(query);
    if (status == SQLITE_ROW) {
        const bool edited = (uint64_t)sqlite3_column_int64(query, 1) != zone->file_digest;
        const uint32_t serial = (uint32_t)sqlite3_column_int64(query, 0) + replay->expired + edited;
        if (!edited || !serial_after(zone->serial, serial))
            zone->serial = serial;
    }
    const bool read =
        status == SQLITE_ROW || status == SQLITE_DONE || journal_fail(replay->journal, NULL, error);
    sqlite3_reset(query);
    return read;
}

static void replay_store(const struct replay *replay)
{
    char error[ERROR_SIZE];
    bool written =
        sql_run(replay->journal->sql, BEGIN_SYNCED) && write_zone(replay->journal, replay->zone);
    for (size_t i = 0; written && i < replay->stale_count; i++)
        written = write_owner(replay->journal, replay->zone, replay->stale[i],
                              zone_node(replay->zone, replay->stale[i]), replay->now);
    if (!transaction_end(replay->journal, written, error))
        log_warning("%s", error);
}

bool journal_replay(struct journal *journal, struct zone *zone, struct moment now,
                    char error[ERROR_SIZE])
{
    struct replay replay = {.journal = journal, .zone = zone, .now = now};
    const bool replayed = replay_rows(&replay, error) && restore_frame(zone, DNS_TYPE_SOA, error) &&
                          restore_frame(zone, DNS_TYPE_NS, error) && replay_serial(&replay, error);
    if (replayed)
        replay_store(&replay);
    free(replay.stale);
    return replayed;
}
