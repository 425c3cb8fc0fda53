#include "common/system/file.h"

#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

void file_close(int fd)
{
    int saved = errno;
    if (fd >= 0)
        close(fd);
    errno = saved;
}

bool file_is_forbidden(const char *path)
{
    if (path == NULL)
        return false;
    const int fd = open(path, O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY);
    file_close(fd);
    return fd < 0 && errno == EACCES;
}

static bool path_join(char result[PATH_MAX], const char *path, const char *suffix)
{
    int length = snprintf(result, PATH_MAX, "%s%s", path, suffix);
    if (length < 0 || length >= PATH_MAX) {
        errno = ENAMETOOLONG;
        return false;
    }
    return true;
}

static bool write_all(int fd, const char *data, size_t size)
{
    while (size > 0) {
        ssize_t written = write(fd, data, size);
        if (written < 0 && errno != EINTR)
            return false;
        if (written > 0) {
            data += written;
            size -= (size_t)written;
        }
    }
    return true;
}

static bool write_durably(const char *path, const void *data, size_t size, mode_t mode)
{
    unlink(path);
    int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
    bool done = fd >= 0 && fchmod(fd, mode) == 0 && write_all(fd, data, size) && fsync(fd) == 0;
    file_close(fd);
    return done;
}

static bool sync_folder(const char *path)
{
    int fd = open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    /* EINVAL: this file system cannot sync a folder. */
    bool done = fd >= 0 && (fsync(fd) == 0 || errno == EINVAL);
    file_close(fd);
    return done;
}

bool file_replace(const char *path, const void *data, size_t size, mode_t mode)
{
    char draft[PATH_MAX];
    if (!path_join(draft, path, ".new"))
        return false;
    if (!write_durably(draft, data, size, mode) || rename(draft, path) != 0) {
        int saved = errno;
        unlink(draft);
        errno = saved;
        return false;
    }
    return sync_folder(dirname(draft));
}

static bool make_one_folder(const char *path, mode_t mode)
{
    if (mkdir(path, mode) == 0)
        return chmod(path, mode) == 0;
    int saved = errno;
    struct stat status;
    if (stat(path, &status) == 0 && S_ISDIR(status.st_mode))
        return true;
    errno = saved == EEXIST ? ENOTDIR : saved;
    return false;
}

bool file_make_folder(const char *path, mode_t mode)
{
    char partial[PATH_MAX];
    if (!path_join(partial, path, ""))
        return false;
    for (char *slash = strchr(partial, '/'); slash != NULL; slash = strchr(slash + 1, '/')) {
        if (slash == partial || slash[1] == '\0')
            continue;
        *slash = '\0';
        if (!make_one_folder(partial, 0755))
            return false;
        *slash = '/';
    }
    return make_one_folder(partial, mode);
}
