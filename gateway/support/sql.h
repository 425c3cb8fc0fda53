/* SQLite files that survive a crash or a power cut, with a versioned schema. */
#ifndef MANET_GATEWAY_SUPPORT_SQL_H
#define MANET_GATEWAY_SUPPORT_SQL_H

#include <sqlite3.h>
#include <stddef.h>
#include <stdint.h>

#include "common/error.h"

struct sql_schema {
    int32_t application; /* tells our file from any other */
    int32_t version;
    const char *pragmas; /* run at each opening */
    const char *tables;  /* run on a new file */
    const char *upgrade; /* turns a file of the version before into this one; or NULL */
    int busy_ms;         /* how long to wait for another process */
};

/* Opens, creates or upgrades the file. Refuses one of another application or a later version. */
sqlite3 *sql_open(const char *path, const struct sql_schema *schema, char error[ERROR_SIZE]);
bool sql_run(sqlite3 *sql, const char *statements);
/* Steps a statement that returns no rows, and resets it. */
bool sql_finish(sqlite3_stmt *statement);
/* The bytes must last until the statement is bound anew. */
void sql_bind_bytes(sqlite3_stmt *statement, int index, const void *bytes, size_t size);
/* Copies a column into a buffer of NAME_SIZE bytes. False if it holds no well-formed name. */
bool sql_column_name(sqlite3_stmt *statement, int column, uint8_t *name);

#endif
