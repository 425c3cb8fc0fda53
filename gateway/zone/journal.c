#include "gateway/zone/journal.h"

#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "common/macros.h"
#include "common/system/file.h"
#include "common/system/log.h"
#include "gateway/support/sql.h"
#include "gateway/zone/reserve.h"

#define RESERVE_SUFFIX "-serials"
#define BEGIN_SYNCED "PRAGMA synchronous = FULL; BEGIN"
#define BEGIN_UNSYNCED "PRAGMA synchronous = NORMAL; BEGIN"

/*
 * Version 1 stored the difference between the file and what was served, in the same tables.
 *
 * A change of TTL left a record both hidden and added. Both rows go, unless the added one is a
 * host's own: it has a lease, or is a DHCID (type 49) or an address (1, 28) beside one. A renewal
 * hid the file's records at a name with a lease or a DHCID. Those are served again. The serial then
 * rises.
 */
#define UPGRADE_FROM_VERSION_1                                                                     \
    "CREATE TEMP TABLE strays AS SELECT zone, owner, type, data FROM ("                            \
    "  SELECT *, EXISTS (SELECT 1 FROM records WHERE zone = h.zone AND owner = h.owner"            \
    "    AND added AND (lease > 0 OR type = 49)) AS host FROM records h WHERE NOT added) h"        \
    " WHERE host OR EXISTS (SELECT 1 FROM records WHERE zone = h.zone AND owner = h.owner"         \
    "    AND added AND type = h.type AND data = h.data);"                                          \
    "DELETE FROM records WHERE (zone, owner, added, type, data) IN"                                \
    " (SELECT zone, owner, 0, type, data FROM strays);"                                            \
    "DELETE FROM records WHERE lease = 0 AND (zone, owner, added, type, data) IN"                  \
    " (SELECT zone, owner, 1, type, data FROM strays WHERE NOT (type IN (1, 28, 49) AND"           \
    "  EXISTS (SELECT 1 FROM records WHERE zone = strays.zone AND owner = strays.owner"            \
    "   AND added AND type = 49)));"                                                               \
    "UPDATE zones SET serial = (serial + 1) % 4294967296 WHERE name IN (SELECT zone FROM strays);" \
    "DROP TABLE strays"

static const struct sql_schema schema = {
    .application = 0x4d4e4757, /* "MNGW" */
    .version = 2,
    /* With an exclusive lock the log needs no shared memory, which a full disk could refuse. */
    .pragmas = "PRAGMA locking_mode = EXCLUSIVE; PRAGMA journal_mode = WAL;"
               "PRAGMA cache_size = -16384; PRAGMA temp_store = MEMORY",
    /* Names and data are in wire format. `expires` is in ms since 1970, and 0 with no lease. */
    .tables = "CREATE TABLE zones (name BLOB PRIMARY KEY, serial INTEGER NOT NULL,"
              " file_digest INTEGER NOT NULL) WITHOUT ROWID;"
              "CREATE TABLE records (zone BLOB, owner BLOB, added INTEGER, type INTEGER, data BLOB,"
              " ttl INTEGER NOT NULL, lease INTEGER NOT NULL, expires INTEGER NOT NULL,"
              " PRIMARY KEY (zone, owner, added, type, data)) WITHOUT ROWID",
    .upgrade = UPGRADE_FROM_VERSION_1,
};

enum statement {
    READ_ZONE,
    WRITE_ZONE,
    READ_ROWS,
    NEXT_OWNER,
    CLEAR_OWNER,
    WRITE_ROW,
    STATEMENT_COUNT
};

static const char *const statements[STATEMENT_COUNT] = {
    [READ_ZONE] = "SELECT serial, file_digest FROM zones WHERE name = ?1",
    [WRITE_ZONE] = "REPLACE INTO zones VALUES (?1, ?2, ?3)",
    [READ_ROWS] = ("SELECT owner, added, type, data, ttl, lease, expires FROM records"
                   " WHERE zone = ?1 ORDER BY owner, added"),
    [NEXT_OWNER] =
        "SELECT owner FROM records WHERE zone = ?1 AND owner > ?2 ORDER BY owner LIMIT 1",
    [CLEAR_OWNER] = "DELETE FROM records WHERE zone = ?1 AND owner = ?2",
    [WRITE_ROW] = "REPLACE INTO records VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8)",
};

struct journal {
    sqlite3 *sql;
    int reserve; /* or -1 */
    sqlite3_stmt *statements[STATEMENT_COUNT];
};

struct row {
    struct record record;
    bool added;
    struct lease lease;
    uint8_t owner[NAME_SIZE];
};

/* The rows of one owner that have been read so far. */
struct owner_rows {
    uint8_t name[NAME_SIZE];
    struct records records;
};

static bool journal_fail(const struct journal *journal, const char *cause, char error[ERROR_SIZE])
{
    return error_set(error, "%s: %s", sqlite3_db_filename(journal->sql, "main"),
                     cause != NULL ? cause : sqlite3_errmsg(journal->sql));
}

/* A database in memory has no reserve. If the file cannot be made, the journal does without. */
static int open_reserve(sqlite3 *sql)
{
    char path[PATH_MAX];
    const char *database = sqlite3_db_filename(sql, "main");
    if (database[0] == '\0' ||
        snprintf(path, sizeof path, "%s" RESERVE_SUFFIX, database) >= PATH_MAX)
        return -1;
    return open(path, O_RDWR | O_CREAT | O_CLOEXEC, 0644);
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
    journal->reserve = ready ? open_reserve(journal->sql) : -1;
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
    file_close(journal->reserve);
    free(journal);
}

static sqlite3_stmt *journal_statement(const struct journal *journal, enum statement which,
                                       const struct zone *zone)
{
    sqlite3_stmt *statement = journal->statements[which];
    sql_bind_bytes(statement, 1, zone->apex->name, name_size(zone->apex->name));
    return statement;
}

static bool read_serial(const struct journal *journal, const struct zone *zone,
                        struct stored_serial *stored, char error[ERROR_SIZE])
{
    sqlite3_stmt *query = journal_statement(journal, READ_ZONE, zone);
    const int status = sqlite3_step(query);
    *stored = (struct stored_serial){.serial = -1};
    if (status == SQLITE_ROW)
        *stored = (struct stored_serial){sqlite3_column_int64(query, 0),
                                         (uint64_t)sqlite3_column_int64(query, 1)};
    const bool read =
        status == SQLITE_ROW || status == SQLITE_DONE || journal_fail(journal, NULL, error);
    sqlite3_reset(query);
    return read;
}

static bool write_serial(const struct journal *journal, const struct zone *zone)
{
    sqlite3_stmt *statement = journal_statement(journal, WRITE_ZONE, zone);
    sqlite3_bind_int64(statement, 2, zone->serial);
    sqlite3_bind_int64(statement, 3, (int64_t)zone->file_digest);
    return sql_finish(statement);
}

static bool write_rows(sqlite3_stmt *statement, const struct entries *entries, bool added,
                       struct moment now)
{
    for (const struct entry *entry = NULL; (entry = entries_next(entries, entry)) != NULL;) {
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

static bool write_changes(const struct journal *journal, const struct zone *zone, struct moment now)
{
    sqlite3_stmt *clear = journal_statement(journal, CLEAR_OWNER, zone);
    sqlite3_stmt *row = journal_statement(journal, WRITE_ROW, zone);
    for (size_t i = 0; i < zone->change_count; i++) {
        const struct node *node = zone->changes[i].node;
        sql_bind_bytes(clear, 2, node->name, name_size(node->name));
        sql_bind_bytes(row, 2, node->name, name_size(node->name));
        if (!sql_finish(clear) || !write_rows(row, node->records.hidden, false, now) ||
            !write_rows(row, node->records.added, true, now))
            return false;
    }
    return write_serial(journal, zone);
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
        written = zones[i]->change_count == 0 || write_changes(journal, zones[i], now);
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

static bool write_reserve(const struct journal *journal, const struct zone *zone)
{
    char error[ERROR_SIZE];
    struct stored_serial stored;
    return read_serial(journal, zone, &stored, error) &&
           reserve_write(journal->reserve, zone->apex->name, stored.serial,
                         (struct stored_serial){zone->serial, zone->file_digest});
}

/* The edits of a load follow from what is stored, so the next load makes them again if need be. */
void journal_store_loaded(struct journal *journal, struct zone *const *zones, size_t count,
                          struct moment now)
{
    char error[ERROR_SIZE];
    bool written = sql_run(journal->sql, BEGIN_SYNCED);
    for (size_t i = 0; written && i < count; i++)
        written = write_changes(journal, zones[i], now);
    written = transaction_end(journal, written, error);
    bool reserved = true;
    for (size_t i = 0; i < count; i++) {
        zone_commit(zones[i]);
        reserved = write_reserve(journal, zones[i]) && reserved;
    }
    if (written)
        return;
    log_warning("%s", error);
    if (!reserved || fdatasync(journal->reserve) != 0)
        log_warning("the serial is not stored; raise it in the zone file before a restart");
}

bool journal_next_owner(struct journal *journal, const struct zone *zone, uint8_t *owner)
{
    uint8_t after[NAME_SIZE];
    sqlite3_stmt *query = journal_statement(journal, NEXT_OWNER, zone);
    name_copy(after, owner);
    name_lower(after);
    sql_bind_bytes(query, 2, after, name_size(after));
    const bool found = sqlite3_step(query) == SQLITE_ROW && sql_column_name(query, 0, owner);
    sqlite3_reset(query);
    return found;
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
        const int64_t expires = MAX_OF(sqlite3_column_int64(statement, 6), 0);
        row->lease.expires =
            now.boot + MIN_OF(expires - now.wall, (int64_t)row->lease.seconds * 1000);
    }
    return sql_column_name(statement, 0, row->owner) && size <= UINT16_MAX &&
           record_is_sound(&row->record);
}

/* Hands the rows that were read to the zone. */
static enum zone_result owner_finish(struct owner_rows *owner, struct zone *zone)
{
    const struct records records = owner->records;
    owner->records = (struct records){0};
    if (records.added == NULL && records.hidden == NULL)
        return ZONE_DONE;
    const enum zone_result result = zone_restore(zone, owner->name, records.added, records.hidden);
    records_release(&records, NULL);
    return result;
}

static enum zone_result owner_take(struct owner_rows *owner, struct zone *zone,
                                   const struct row *row)
{
    const enum zone_result result =
        name_equal(owner->name, row->owner) ? ZONE_DONE : owner_finish(owner, zone);
    struct entries **block = row->added ? &owner->records.added : &owner->records.hidden;
    struct entries *before = *block;
    name_copy(owner->name, row->owner);
    if (!entries_add(before, &row->record, row->lease, block))
        return ZONE_NO_MEMORY;
    free(before);
    return result;
}

static bool replay_rows(const struct journal *journal, struct zone *zone, struct moment now,
                        char error[ERROR_SIZE])
{
    sqlite3_stmt *rows = journal_statement(journal, READ_ROWS, zone);
    struct owner_rows owner = {0};
    struct row row;
    enum zone_result result = ZONE_DONE;
    int status = SQLITE_DONE;
    while (result == ZONE_DONE && (status = sqlite3_step(rows)) == SQLITE_ROW &&
           row_read(&row, rows, now) && name_within(row.owner, zone->apex->name))
        result = owner_take(&owner, zone, &row);
    if (status == SQLITE_DONE)
        result = owner_finish(&owner, zone);
    records_release(&owner.records, NULL);
    if (result != ZONE_DONE)
        journal_fail(journal, zone_result_text(result), error);
    else if (status != SQLITE_DONE)
        journal_fail(journal, status == SQLITE_ROW ? "a record is damaged" : NULL, error);
    sqlite3_reset(rows);
    return result == ZONE_DONE && status == SQLITE_DONE;
}

bool journal_replay(struct journal *journal, struct zone *zone, struct moment now,
                    char error[ERROR_SIZE])
{
    struct stored_serial stored;
    if (!replay_rows(journal, zone, now, error) || !read_serial(journal, zone, &stored, error))
        return false;
    stored = reserve_read(journal->reserve, zone->apex->name, stored);
    /* Each record that has expired may have raised the serial by one without reaching the disk. */
    const uint32_t expired = zone_expire(zone, now.boot);
    if (stored.serial >= 0)
        zone_continue_serial(zone, (uint32_t)stored.serial + expired, stored.file_digest);
    journal_store_loaded(journal, &zone, 1, now);
    return true;
}
