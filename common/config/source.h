/* A text file as people save it, read into UTF-8 with LF line ends. Safe inside the NSS module. */
#ifndef MANET_COMMON_CONFIG_SOURCE_H
#define MANET_COMMON_CONFIG_SOURCE_H

#include <stdbool.h>
#include <stddef.h>

#define SOURCE_ERROR_SIZE 512
#define SOURCE_MOST_SIZE (1024 * 1024)
/* Stands for a byte of an unknown encoding, which does no harm in a comment. */
#define SOURCE_UNDECODED "\xef\xbf\xbf"

struct source {
    const char *path; /* for messages; not owned */
    char *error;      /* SOURCE_ERROR_SIZE bytes; not owned */
    char *text;       /* well-formed UTF-8 with no NUL inside; NULL after a failure */
    size_t length;
    int read_errno; /* why the file could not be read; 0 if it was, whatever it held */
};

/* Reads a regular file or /dev/null, and never waits for anything else. */
bool source_load(struct source *source, const char *path, char error[SOURCE_ERROR_SIZE]);
/* Takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark, and Windows-1252 (Latin-1). */
bool source_decode(struct source *source, const void *bytes, size_t size, const char *path,
                   char error[SOURCE_ERROR_SIZE]);
/* Wipes the text, which may hold secrets. */
void source_free(struct source *source);

/* Writes "PATH:LINE: cause" ("PATH: cause" for line 0) as printable text. Returns false. */
bool source_fail(const struct source *source, unsigned line, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

#endif
