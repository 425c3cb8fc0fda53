/* Files and folders that a daemon owns. Each function returns false with errno set. */
#ifndef MANET_COMMON_SYSTEM_FILE_H
#define MANET_COMMON_SYSTEM_FILE_H

#include <stdbool.h>
#include <stddef.h>
#include <sys/types.h>

/*
 * Replaces the file at `path`, through "PATH.new". After a crash or a power
 * cut it holds either all of the old content or all of the new. `mode` is not
 * subject to the umask.
 */
bool file_replace(const char *path, const void *data, size_t size, mode_t mode);

/* Makes a folder with exactly `mode`, and its missing parents. One that exists is left as it is. */
bool file_make_folder(const char *path, mode_t mode);

/* Whether the process lacks the permission to read the file. False for NULL. */
bool file_is_forbidden(const char *path);

/* Closes a descriptor, unless it is negative, and keeps errno. */
void file_close(int fd);

#endif
