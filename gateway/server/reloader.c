#include "gateway/server/reloader.h"

#include <stdlib.h>

#include "common/system/events.h"
#include "common/system/log.h"
#include "gateway/server/loader.h"

#define SLICE_MS 2
#define NAMES_PER_STEP 512
/* How often to look whether the transfers of an old zone have ended. */
#define TRANSFER_POLL_MS 100

struct reloader {
    struct server *server;
    const char *path;
    reload_handler *finished;
    void *context;
    struct event *timer;
    bool requested;
    struct gateway_settings *settings; /* being loaded */
    struct loader *loader;
    struct catalog *retired; /* a list */
};

static void report(const struct reloader *reloader, const char *error)
{
    if (error == NULL)
        log_info("reloaded %s", reloader->path);
    else
        log_error("keeping the old configuration: %s", error);
    if (!reloader->requested)
        reloader->finished(reloader->context, error);
}

static bool start_loading(struct reloader *reloader, char error[ERROR_SIZE])
{
    struct server *server = reloader->server;
    reloader->requested = false;
    reloader->settings = gateway_settings_load(reloader->path, error);
    if (reloader->settings == NULL)
        return false;
    if (strcmp(reloader->settings->state_directory, server->settings->state_directory) != 0)
        return error_set(error, "state-directory: a change takes a restart");
    reloader->loader = loader_new(reloader->settings, server->catalog, server->journal,
                                  random_next(&server->random));
    return reloader->loader != NULL || error_set(error, "out of memory");
}

/* Returns whether the new configuration is in use. Whichever is not is disposed of. */
static bool end_loading(struct reloader *reloader, bool loaded, char error[ERROR_SIZE])
{
    struct catalog *catalog = reloader->loader != NULL ? loader_finish(reloader->loader) : NULL;
    const bool applied =
        loaded && server_swap(reloader->server, &reloader->settings, &catalog, error);
    gateway_settings_free(reloader->settings);
    reloader->settings = NULL;
    reloader->loader = NULL;
    if (catalog != NULL) {
        catalog->next_retired = reloader->retired;
        reloader->retired = catalog;
    }
    return applied;
}

static void load_step(struct reloader *reloader)
{
    char error[ERROR_SIZE];
    const enum progress progress = reloader->loader != NULL || start_loading(reloader, error)
                                       ? loader_step(reloader->loader, error)
                                       : PROGRESS_FAILED;
    if (progress != PROGRESS_MORE)
        report(reloader, end_loading(reloader, progress == PROGRESS_DONE, error) ? NULL : error);
}

/* Returns false if there is nothing that can be freed now. */
static bool free_step(struct reloader *reloader)
{
    struct catalog **place = &reloader->retired;
    while (*place != NULL && catalog_is_walked(*place))
        place = &(*place)->next_retired;
    struct catalog *catalog = *place;
    if (catalog != NULL && !catalog_shrink(catalog, NAMES_PER_STEP)) {
        *place = catalog->next_retired;
        catalog_free(catalog);
    }
    return catalog != NULL;
}

/* Freeing comes first, so that reloads in quick succession do not pile up zones. */
static void run_slice(struct reloader *reloader)
{
    for (const int64_t end = clock_now() + SLICE_MS; clock_now() < end;) {
        if (free_step(reloader))
            continue;
        if (reloader->loader == NULL && !reloader->requested) {
            if (reloader->retired != NULL)
                events_schedule(reloader->timer, TRANSFER_POLL_MS);
            return;
        }
        load_step(reloader);
    }
    events_schedule(reloader->timer, 0);
}

static void on_timer(evutil_socket_t fd, short what, void *context)
{
    (void)fd;
    (void)what;
    run_slice(context);
}

void reloader_request(struct reloader *reloader)
{
    reloader->requested = true;
    run_slice(reloader);
}

struct reloader *reloader_new(struct server *server, const char *path, reload_handler *finished,
                              void *context)
{
    struct reloader *reloader = malloc(sizeof *reloader);
    if (reloader == NULL)
        return NULL;
    *reloader = (struct reloader){.server = server,
                                  .path = path,
                                  .finished = finished,
                                  .context = context,
                                  .timer = evtimer_new(server->base, on_timer, reloader)};
    if (reloader->timer != NULL)
        return reloader;
    free(reloader);
    return NULL;
}

void reloader_free(struct reloader *reloader)
{
    if (reloader == NULL)
        return;
    char error[ERROR_SIZE];
    end_loading(reloader, false, error);
    for (struct catalog *catalog = reloader->retired, *next; catalog != NULL; catalog = next) {
        next = catalog->next_retired;
        catalog_free(catalog);
    }
    event_free(reloader->timer);
    free(reloader);
}
