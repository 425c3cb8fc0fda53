#include "gateway/lease/spool.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/clock.h"
#include "common/hash.h"
#include "common/system/file.h"
#include "gateway/support/sql.h"

#define RETRIES_BYTE 0 /* of the lock file; each address has one of the bytes after it */

static const struct sql_schema schema = {
    .application = 0x4d4e4c53, /* "MNLS" */
    .version = 1,
    .pragmas = "PRAGMA temp_store = MEMORY",
    .tables = "CREATE TABLE registrations (address BLOB, name BLOB, dhcid BLOB,"
              " station TEXT NOT NULL, mac TEXT NOT NULL, heard INTEGER NOT NULL,"
              " expires INTEGER NOT NULL, term INTEGER NOT NULL, leased INTEGER NOT NULL,"
              " wanted INTEGER NOT NULL, sent INTEGER NOT NULL,"
              " tasks INTEGER NOT NULL, tries INTEGER NOT NULL, due INTEGER NOT NULL,"
              " state TEXT NOT NULL, PRIMARY KEY (address, name, dhcid)) WITHOUT ROWID;"
              "CREATE INDEX pending ON registrations (due) WHERE tasks != 0",
    .busy_ms = 30000,
};

enum column {
    COLUMN_ADDRESS,
    COLUMN_NAME,
    COLUMN_DHCID,
    COLUMN_STATION,
    COLUMN_MAC,
    COLUMN_HEARD,
    COLUMN_EXPIRES,
    COLUMN_TERM,
    COLUMN_LEASED,
    COLUMN_WANTED,
    COLUMN_SENT,
    COLUMN_TASKS,
    COLUMN_TRIES,
    COLUMN_DUE,
    COLUMN_STATE,
};

struct spool {
    sqlite3 *sql;
    int locks;
    char path[PATH_MAX];
    char error[ERROR_SIZE];
};

static bool spool_fail(struct spool *spool, const char *cause)
{
    return error_set(spool->error, "%.300s: %s", spool->path,
                     cause != NULL ? cause : sqlite3_errmsg(spool->sql));
}

static bool spool_open_files(struct spool *spool, const char *folder, char error[ERROR_SIZE])
{
    if (snprintf(spool->path, sizeof spool->path, "%s/leases.lock", folder) >= PATH_MAX)
        return error_set(error, "state-directory: the path is too long");
    if (file_make_folder(folder, 0750))
        spool->locks = open(spool->path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    if (spool->locks < 0)
        return error_set(error, "%s: %s", folder, strerror(errno));
    snprintf(spool->path, sizeof spool->path, "%s/leases.db", folder);
    spool->sql = sql_open(spool->path, &schema, error);
    return spool->sql != NULL;
}

struct spool *spool_open(const char *folder, char error[ERROR_SIZE])
{
    struct spool *spool = calloc(1, sizeof *spool);
    if (spool == NULL) {
        error_set(error, "out of memory");
        return NULL;
    }
    spool->locks = -1;
    if (spool_open_files(spool, folder, error))
        return spool;
    spool_close(spool);
    return NULL;
}

void spool_close(struct spool *spool)
{
    if (spool == NULL)
        return;
    sqlite3_close(spool->sql);
    file_close(spool->locks);
    free(spool);
}

const char *spool_error(const struct spool *spool)
{
    return spool->error;
}

static bool lock_byte(struct spool *spool, off_t byte, short type, bool wait)
{
    const struct flock lock = {.l_type = type, .l_whence = SEEK_SET, .l_start = byte, .l_len = 1};
    return fcntl(spool->locks, wait ? F_SETLKW : F_SETLK, &lock) == 0 ||
           spool_fail(spool, strerror(errno));
}

static off_t address_byte(const struct address *address)
{
    return RETRIES_BYTE + 1 + (off_t)(hash_bytes(0, address->bytes, address->size) >> 34);
}

bool spool_lock(struct spool *spool, const struct address *address)
{
    return lock_byte(spool, address_byte(address), F_WRLCK, true);
}

void spool_unlock(struct spool *spool, const struct address *address)
{
    lock_byte(spool, address_byte(address), F_UNLCK, false);
}

bool spool_lock_retries(struct spool *spool, bool wait)
{
    return lock_byte(spool, RETRIES_BYTE, F_WRLCK, wait);
}

void spool_unlock_retries(struct spool *spool)
{
    lock_byte(spool, RETRIES_BYTE, F_UNLCK, false);
}

static sqlite3_stmt *spool_prepare(struct spool *spool, const char *text)
{
    sqlite3_stmt *statement = NULL;
    if (sqlite3_prepare_v2(spool->sql, text, -1, &statement, NULL) != SQLITE_OK)
        spool_fail(spool, NULL);
    return statement;
}

static struct address column_address(sqlite3_stmt *row)
{
    const void *bytes = sqlite3_column_blob(row, COLUMN_ADDRESS);
    return address_from_bytes(bytes, (size_t)sqlite3_column_bytes(row, COLUMN_ADDRESS));
}

static void column_text(sqlite3_stmt *row, enum column column, char *out, size_t capacity)
{
    const unsigned char *text = sqlite3_column_text(row, (int)column);
    snprintf(out, capacity, "%s", text != NULL ? (const char *)text : "");
}

static bool row_read(sqlite3_stmt *row, struct registration *out)
{
    *out = (struct registration){
        .address = column_address(row),
        .heard = sqlite3_column_int64(row, COLUMN_HEARD),
        .expires = sqlite3_column_int64(row, COLUMN_EXPIRES),
        .term = (uint32_t)sqlite3_column_int64(row, COLUMN_TERM),
        .leased = sqlite3_column_int(row, COLUMN_LEASED) != 0,
        .wanted = sqlite3_column_int(row, COLUMN_WANTED) != 0,
        .sent = sqlite3_column_int(row, COLUMN_SENT) != 0,
        .tasks = (unsigned)sqlite3_column_int(row, COLUMN_TASKS),
        .tries = (unsigned)sqlite3_column_int(row, COLUMN_TRIES),
        .due = sqlite3_column_int64(row, COLUMN_DUE),
    };
    column_text(row, COLUMN_STATION, out->station, sizeof out->station);
    column_text(row, COLUMN_MAC, out->mac, sizeof out->mac);
    column_text(row, COLUMN_STATE, out->state, sizeof out->state);
    const void *dhcid = sqlite3_column_blob(row, COLUMN_DHCID);
    if (sqlite3_column_bytes(row, COLUMN_DHCID) != DHCID_SIZE)
        return false;
    memcpy(out->dhcid, dhcid, DHCID_SIZE);
    return out->address.size > 0 && sql_column_name(row, COLUMN_NAME, out->name);
}

static bool rows_read(struct spool *spool, sqlite3_stmt *rows, struct registrations *list)
{
    int status;
    while ((status = sqlite3_step(rows)) == SQLITE_ROW) {
        if ((list->count & (list->count - 1)) == 0) {
            void *items = realloc(list->items, (2 * list->count + 1) * sizeof *list->items);
            if (items == NULL)
                return spool_fail(spool, "out of memory");
            list->items = items;
        }
        if (!row_read(rows, &list->items[list->count++]))
            return spool_fail(spool, "a registration is damaged");
    }
    return status == SQLITE_DONE || spool_fail(spool, NULL);
}

bool spool_list(struct spool *spool, const struct address *address, struct registrations *list)
{
    *list = (struct registrations){0};
    sqlite3_stmt *rows = spool_prepare(
        spool, address != NULL ? "SELECT * FROM registrations WHERE address = ?1 ORDER BY wanted"
                               : "SELECT * FROM registrations ORDER BY wanted, address");
    if (rows == NULL)
        return false;
    if (address != NULL)
        sql_bind_bytes(rows, 1, address->bytes, address->size);
    const bool read = rows_read(spool, rows, list);
    sqlite3_finalize(rows);
    return read;
}

bool spool_next(struct spool *spool, struct address *address, int64_t *due)
{
    sqlite3_stmt *row =
        spool_prepare(spool, "SELECT * FROM registrations WHERE tasks != 0 ORDER BY due LIMIT 1");
    if (row == NULL)
        return false;
    const int status = sqlite3_step(row);
    *due = CLOCK_NEVER;
    if (status == SQLITE_ROW) {
        *address = column_address(row);
        *due = sqlite3_column_int64(row, COLUMN_DUE);
    }
    const bool read = status == SQLITE_ROW || status == SQLITE_DONE || spool_fail(spool, NULL);
    sqlite3_finalize(row);
    return read;
}

/* Parameters count from 1. */
static void row_bind_values(sqlite3_stmt *row, const struct registration *registration)
{
    sqlite3_bind_text(row, 1 + COLUMN_STATION, registration->station, -1, SQLITE_STATIC);
    sqlite3_bind_text(row, 1 + COLUMN_MAC, registration->mac, -1, SQLITE_STATIC);
    sqlite3_bind_int64(row, 1 + COLUMN_HEARD, registration->heard);
    sqlite3_bind_int64(row, 1 + COLUMN_EXPIRES, registration->expires);
    sqlite3_bind_int64(row, 1 + COLUMN_TERM, registration->term);
    sqlite3_bind_int(row, 1 + COLUMN_LEASED, registration->leased);
    sqlite3_bind_int(row, 1 + COLUMN_WANTED, registration->wanted);
    sqlite3_bind_int(row, 1 + COLUMN_SENT, registration->sent);
    sqlite3_bind_int64(row, 1 + COLUMN_TASKS, registration->tasks);
    sqlite3_bind_int64(row, 1 + COLUMN_TRIES, registration->tries);
    sqlite3_bind_int64(row, 1 + COLUMN_DUE, registration->due);
    sqlite3_bind_text(row, 1 + COLUMN_STATE, registration->state, -1, SQLITE_STATIC);
}

bool spool_store(struct spool *spool, const struct registration *registration)
{
    const bool kept = registration->leased || registration->tasks != 0;
    sqlite3_stmt *row = spool_prepare(
        spool, kept ? "REPLACE INTO registrations VALUES (?,?,?,?,?,?,?,?,?,?,?,?,?,?,?)"
                    : "DELETE FROM registrations WHERE address = ? AND name = ? AND dhcid = ?");
    if (row == NULL)
        return false;
    sql_bind_bytes(row, 1 + COLUMN_ADDRESS, registration->address.bytes,
                   registration->address.size);
    sql_bind_bytes(row, 1 + COLUMN_NAME, registration->name, name_size(registration->name));
    sql_bind_bytes(row, 1 + COLUMN_DHCID, registration->dhcid, DHCID_SIZE);
    if (kept)
        row_bind_values(row, registration);
    const bool stored = sql_finish(row) || spool_fail(spool, NULL);
    sqlite3_finalize(row);
    return stored;
}
