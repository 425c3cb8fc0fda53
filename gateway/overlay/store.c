#include "gateway/overlay/store.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "common/clock.h"
#include "common/macros.h"
#include "common/system/file.h"
#include "common/system/log.h"

#define FILE_NAME "overlay.routes"
#define MOST_FILE_SIZE (128 * 1024 * 1024) /* more than a full table of the largest servers */
/* A save waits for the disk, and CACHE routes are many and cheap to lose. */
#define TREE_DELAY_MS 1000
#define CACHE_DELAY_MS 60000

/* NULL with errno set on failure. */
static uint8_t *read_file(const char *path, size_t *size)
{
    FILE *file = fopen(path, "rbe");
    if (file == NULL)
        return NULL;
    struct stat status;
    uint8_t *data = NULL;
    errno = EFBIG;
    if (fstat(fileno(file), &status) == 0 && status.st_size <= MOST_FILE_SIZE)
        data = malloc((size_t)status.st_size + 1);
    if (data != NULL)
        *size = fread(data, 1, (size_t)status.st_size, file);
    const int cause = errno;
    fclose(file);
    errno = cause;
    return data;
}

static void load(const char *path, struct overlay *overlay)
{
    size_t size = 0;
    uint8_t *data = read_file(path, &size);
    if (data == NULL) {
        if (errno != ENOENT)
            log_warning("overlay: cannot read %s: %s", path, strerror(errno));
        return;
    }
    const enum snapshot_status status =
        overlay_restore(overlay, data, size, clock_now(), time(NULL));
    if (status == SNAPSHOT_OK)
        log_info("overlay: took %zu routes from %s", overlay_table(overlay)->count, path);
    else
        log_warning("overlay: %s is %s; joining afresh", path,
                    status == SNAPSHOT_DAMAGED ? "damaged" : "from another version");
    free(data);
}

bool store_open(struct store *store, const char *folder, struct overlay *overlay)
{
    const size_t size = strlen(folder) + sizeof "/" FILE_NAME;
    *store = (struct store){.path = malloc(size), .due = CLOCK_NEVER};
    if (store->path == NULL)
        return false;
    snprintf(store->path, size, "%s/" FILE_NAME, folder);
    load(store->path, overlay);
    return true;
}

void store_watch(struct store *store, const struct overlay *overlay, int64_t now)
{
    if (store->revisions[ROUTE_TREE] != overlay_revision(overlay, ROUTE_TREE))
        store->due = MIN_OF(store->due, now + TREE_DELAY_MS);
    if (store->revisions[ROUTE_CACHE] != overlay_revision(overlay, ROUTE_CACHE))
        store->due = MIN_OF(store->due, now + CACHE_DELAY_MS);
}

void store_save(struct store *store, const struct overlay *overlay, int64_t now)
{
    size_t size = 0;
    uint8_t *data = overlay_save(overlay, now, time(NULL), &size);
    store->revisions[ROUTE_TREE] = overlay_revision(overlay, ROUTE_TREE);
    store->revisions[ROUTE_CACHE] = overlay_revision(overlay, ROUTE_CACHE);
    store->due = CLOCK_NEVER;
    if (data == NULL || !file_replace(store->path, data, size, 0640)) {
        log_warning("overlay: cannot write %s: %s", store->path, strerror(errno));
        store->due = now + CACHE_DELAY_MS;
    }
    free(data);
}

void store_close(struct store *store)
{
    free(store->path);
    store->path = NULL;
}
