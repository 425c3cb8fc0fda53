#include "gateway/server/server.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/system/file.h"
#include "common/system/log.h"
#include "gateway/overlay/service.h"
#include "gateway/server/answers.h"
#include "gateway/server/dispatch.h"
#include "gateway/server/notifier.h"
#include "gateway/server/writes.h"
#include "gateway/support/keys.h"

#define JOURNAL_FILE "zones.db"
#define MOST_CONNECTIONS 256
#define IDLE_MS 30000

static bool open_journal(struct server *server, const char *folder, char error[ERROR_SIZE])
{
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%s/" JOURNAL_FILE, folder) >= (int)sizeof path)
        return error_set(error, "state-directory: the path is too long");
    if (!file_make_folder(folder, 0750))
        return error_set(error, "%s: %s", folder, strerror(errno));
    server->journal = journal_open(path, error);
    return server->journal != NULL;
}

static bool listen_on(const struct server *server, const struct gateway_settings *settings,
                      char error[ERROR_SIZE])
{
    char text[ENDPOINT_TEXT_SIZE];
    for (size_t i = 0; i < settings->listen_count; i++) {
        if (listener_add(server->listener, &settings->listen[i]))
            continue;
        const int cause = errno;
        error_set(error, "cannot listen on %s: %s%s", endpoint_to_text(&settings->listen[i], text),
                  strerror(cause),
                  cause == EADDRINUSE ? " (set `listen` to addresses that are free)" : "");
        if (cause != EAFNOSUPPORT || settings->listen_count == 1)
            return false;
        log_warning("%s", error);
    }
    return true;
}

/* Takes the settings into use, or frees them. */
static bool server_apply(struct server *server, struct gateway_settings *settings,
                         char error[ERROR_SIZE])
{
    struct catalog *catalog =
        catalog_load(settings, server->journal, random_next(&server->random), error);
    struct notifier *notifier = NULL;
    if (catalog != NULL && listen_on(server, settings, error)) {
        notifier = notifier_new(server->base, &server->random, settings, catalog);
        if (notifier == NULL)
            error_set(error, "out of memory");
    }
    if (notifier == NULL || !overlay_service_use(server->overlay, settings, catalog, error)) {
        notifier_free(notifier);
        catalog_free(catalog);
        gateway_settings_free(settings);
        return false;
    }
    notifier_free(server->notifier);
    catalog_free(server->catalog);
    gateway_settings_free(server->settings);
    server->notifier = notifier;
    server->catalog = catalog;
    server->settings = settings;
    authority_use(server->authority, catalog);
    writes_watch_leases(server->writes);
    keys_warn(settings->keyring);
    return true;
}

static bool server_assemble(struct server *server, const char *folder, char error[ERROR_SIZE])
{
    /* Only a zone transfer gets near the backlog: a client that does not read is served no more. */
    const struct listener_options options = {.handler = dispatch_request,
                                             .context = server,
                                             .connections_max = MOST_CONNECTIONS,
                                             .idle_ms = IDLE_MS,
                                             .backlog_max = ZONE_MOST_BYTES};
    if (!random_seed_secret(&server->random))
        return error_set(error, "no random numbers: %s", strerror(errno));
    server->listener = listener_new(server->base, &options);
    server->authority = authority_new(server->base, &server->random);
    server->writes = writes_new(server);
    server->overlay = overlay_service_new(server->base, &server->random, server->authority);
    if (server->listener == NULL || server->authority == NULL || server->writes == NULL ||
        server->overlay == NULL)
        return error_set(error, "out of memory");
    return open_journal(server, folder, error);
}

struct server *server_start(struct event_base *base, struct gateway_settings *settings,
                            char error[ERROR_SIZE])
{
    struct server *server = calloc(1, sizeof *server);
    if (server == NULL) {
        error_set(error, "out of memory");
        gateway_settings_free(settings);
        return NULL;
    }
    server->base = base;
    if (!server_assemble(server, settings->state_directory, error))
        gateway_settings_free(settings);
    else if (server_apply(server, settings, error))
        return server;
    server_stop(server);
    return NULL;
}

bool server_reload(struct server *server, struct gateway_settings *settings, char error[ERROR_SIZE])
{
    if (strcmp(settings->state_directory, server->settings->state_directory) != 0) {
        gateway_settings_free(settings);
        return error_set(error, "state-directory: a change takes a restart");
    }
    const bool applied = server_apply(server, settings, error);
    listener_retain(server->listener, server->settings->listen, server->settings->listen_count);
    return applied;
}

void server_stop(struct server *server)
{
    if (server == NULL)
        return;
    writes_free(server->writes);
    authority_free(server->authority);
    overlay_service_free(server->overlay);
    notifier_free(server->notifier);
    listener_free(server->listener);
    catalog_free(server->catalog);
    journal_close(server->journal);
    gateway_settings_free(server->settings);
    free(server);
}
