#include "gateway/support/sql.h"

#include <stdio.h>

#include "common/dns/name.h"

struct file_marks {
    int32_t application;
    int32_t version;
    bool empty;
};

bool sql_run(sqlite3 *sql, const char *statements)
{
    return sqlite3_exec(sql, statements, NULL, NULL, NULL) == SQLITE_OK;
}

bool sql_finish(sqlite3_stmt *statement)
{
    const int status = sqlite3_step(statement);
    sqlite3_reset(statement);
    return status == SQLITE_DONE;
}

void sql_bind_bytes(sqlite3_stmt *statement, int index, const void *bytes, size_t size)
{
    sqlite3_bind_blob(statement, index, size > 0 ? bytes : "", (int)size, SQLITE_STATIC);
}

bool sql_column_name(sqlite3_stmt *statement, int column, uint8_t *name)
{
    const void *bytes = sqlite3_column_blob(statement, column);
    struct reader reader = reader_of(bytes, (size_t)sqlite3_column_bytes(statement, column));
    name_copy(name, name_take(&reader));
    return !reader.failed && reader_left(&reader) == 0;
}

static bool read_marks(sqlite3 *sql, struct file_marks *marks)
{
    sqlite3_stmt *query = NULL;
    sqlite3_prepare_v2(sql,
                       "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master)"
                       " FROM pragma_application_id, pragma_user_version",
                       -1, &query, NULL);
    if (query == NULL)
        return false;
    const bool found = sqlite3_step(query) == SQLITE_ROW;
    *marks = (struct file_marks){.application = sqlite3_column_int(query, 0),
                                 .version = sqlite3_column_int(query, 1),
                                 .empty = sqlite3_column_int(query, 2) == 0};
    return sqlite3_finalize(query) == SQLITE_OK && found;
}

/* The statements that bring the file up to date, or NULL if there are none. */
static const char *changes_due(const struct file_marks *marks, const struct sql_schema *schema)
{
    if (marks->empty)
        return schema->tables;
    const bool previous =
        marks->application == schema->application && marks->version == schema->version - 1;
    return previous ? schema->upgrade : NULL;
}

/* Looks again under the write lock, because another process may be doing the same. */
static bool bring_up_to_date(sqlite3 *sql, const struct sql_schema *schema)
{
    char stamp[96];
    struct file_marks marks;
    snprintf(stamp, sizeof stamp, "PRAGMA application_id = %d; PRAGMA user_version = %d",
             (int)schema->application, (int)schema->version);
    if (!sql_run(sql, "BEGIN IMMEDIATE") || !read_marks(sql, &marks))
        return false;
    const char *changes = changes_due(&marks, schema);
    if (changes != NULL && !(sql_run(sql, changes) && sql_run(sql, stamp)))
        return false;
    return sql_run(sql, "COMMIT");
}

static bool report(sqlite3 *sql, const char *path, char error[ERROR_SIZE])
{
    const bool busy = sqlite3_errcode(sql) == SQLITE_BUSY;
    return error_set(error, "%s: %s", path,
                     busy ? "another process is using it" : sqlite3_errmsg(sql));
}

static bool prepare_file(sqlite3 *sql, const char *path, const struct sql_schema *schema,
                         char error[ERROR_SIZE])
{
    struct file_marks marks;
    sqlite3_busy_timeout(sql, schema->busy_ms);
    if (!sql_run(sql, schema->pragmas) || !sql_run(sql, "PRAGMA synchronous = FULL") ||
        !read_marks(sql, &marks))
        return report(sql, path, error);
    if (changes_due(&marks, schema) != NULL)
        return bring_up_to_date(sql, schema) || report(sql, path, error);
    if (marks.application != schema->application)
        return error_set(error, "%s: this database belongs to another program", path);
    if (marks.version != schema->version)
        return error_set(error, "%s: the schema has version %d, and this release reads version %d",
                         path, (int)marks.version, (int)schema->version);
    return true;
}

sqlite3 *sql_open(const char *path, const struct sql_schema *schema, char error[ERROR_SIZE])
{
    sqlite3 *sql = NULL;
    const int flags = SQLITE_OPEN_READWRITE | SQLITE_OPEN_CREATE | SQLITE_OPEN_NOMUTEX;
    if (sqlite3_open_v2(path, &sql, flags, NULL) != SQLITE_OK)
        report(sql, path, error);
    else if (prepare_file(sql, path, schema, error))
        return sql;
    sqlite3_close(sql);
    return NULL;
}
