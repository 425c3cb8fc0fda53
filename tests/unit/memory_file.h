/* Files that exist in memory alone, for code that takes a path. */
#ifndef MANET_TESTS_MEMORY_FILE_H
#define MANET_TESTS_MEMORY_FILE_H

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#define MEMORY_FILE_PATH_SIZE 32
#define MEMORY_FILE_KEY                                                                            \
    "key key { algorithm hmac-sha256; secret \"AAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA=\"; };"

/* Returns `path`, which holds until the process ends. */
static inline const char *memory_file(const char *text, char path[MEMORY_FILE_PATH_SIZE])
{
    const int fd = memfd_create("test", MFD_CLOEXEC);
    if (fd < 0 || fchmod(fd, 0600) != 0 || write(fd, text, strlen(text)) != (ssize_t)strlen(text))
        abort();
    snprintf(path, MEMORY_FILE_PATH_SIZE, "/proc/self/fd/%d", fd);
    return path;
}

#endif
