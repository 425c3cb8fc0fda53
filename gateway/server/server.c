#include "gateway/server/server.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/system/file.h"
#include "common/system/log.h"
#include "gateway/overlay/service.h"
#include "gateway/server/answers.h"
#include "gateway/server/loader.h"
#include "gateway/server/notifier.h"
#include "gateway/server/writes.h"
#include "gateway/support/keys.h"

#define JOURNAL_FILE "zones.db"
#define MOST_CONNECTIONS 256
#define IDLE_MS 30000
/* Only a transfer gets near this, if much of the zone changes while its client does not read. */
#define MOST_BACKLOG ((size_t)64 << 20)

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
        if (listener_add(server->dispatcher.replier.listener, &settings->listen[i]))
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

struct overlay_site server_overlay_site(const struct gateway_settings *settings,
                                        const struct catalog *catalog)
{
    return (struct overlay_site){&settings->overlay, settings->keyring, settings->state_directory,
                                 catalog->zones, catalog->zone_count};
}

/* Does all that can fail. Returns the notifier for the new catalog, or NULL. */
static struct notifier *prepare(struct server *server, const struct gateway_settings *settings,
                                const struct catalog *catalog, char error[ERROR_SIZE])
{
    if (!listen_on(server, settings, error))
        return NULL;
    struct notifier *notifier = notifier_new(server->base, &server->random, settings, catalog);
    if (notifier == NULL)
        error_set(error, "out of memory");
    else if (overlay_service_use(server->dispatcher.overlay, server_overlay_site(settings, catalog),
                                 error))
        return notifier;
    notifier_free(notifier);
    return NULL;
}

bool server_swap(struct server *server, struct gateway_settings **settings,
                 struct catalog **catalog, char error[ERROR_SIZE])
{
    struct dispatcher *dispatcher = &server->dispatcher;
    struct gateway_settings *old_settings = server->settings;
    struct catalog *old_catalog = server->catalog;
    struct notifier *notifier = prepare(server, *settings, *catalog, error);
    if (notifier != NULL) {
        notifier_free(server->notifier);
        server->notifier = notifier;
        server->settings = *settings;
        server->catalog = *catalog;
        *settings = old_settings;
        *catalog = old_catalog;
        journal_store_loaded(server->journal, server->catalog->zones, server->settings->zone_count,
                             moment_now());
        dispatcher->catalog = server->catalog;
        dispatcher->replier.keyring = server->settings->keyring;
        authority_use(dispatcher->authority, server->catalog);
        writes_use(dispatcher->writes, server->catalog);
        keys_warn(server->settings->keyring);
    }
    if (server->settings != NULL)
        listener_retain(dispatcher->replier.listener, server->settings->listen,
                        server->settings->listen_count);
    return notifier != NULL;
}

static void on_name_changed(void *context, const uint8_t *name)
{
    const struct server *server = context;
    authority_name_changed(server->dispatcher.authority, name);
}

static void on_committed(void *context)
{
    const struct server *server = context;
    notifier_check_serials(server->notifier);
}

static bool assemble(struct server *server, const char *folder, char error[ERROR_SIZE])
{
    struct dispatcher *dispatcher = &server->dispatcher;
    const struct listener_options options = {.handler = dispatch_request,
                                             .context = dispatcher,
                                             .connections_max = MOST_CONNECTIONS,
                                             .idle_ms = IDLE_MS,
                                             .backlog_max = MOST_BACKLOG};
    const struct writes_events events = {server, on_name_changed, on_committed};
    if (!random_seed_secret(&server->random))
        return error_set(error, "no random numbers: %s", strerror(errno));
    if (!open_journal(server, folder, error))
        return false;
    dispatcher->transfers.base = server->base;
    dispatcher->replier.listener = listener_new(server->base, &options);
    dispatcher->authority = authority_new(server->base, &server->random);
    dispatcher->writes = writes_new(server->base, server->journal, events);
    dispatcher->overlay =
        overlay_service_new(server->base, &server->random, authority_ask, dispatcher->authority);
    return (dispatcher->replier.listener != NULL && dispatcher->authority != NULL &&
            dispatcher->writes != NULL && dispatcher->overlay != NULL) ||
           error_set(error, "out of memory");
}

struct server *server_start(struct event_base *base, struct gateway_settings *settings,
                            char error[ERROR_SIZE])
{
    struct server *server = calloc(1, sizeof *server);
    struct catalog *catalog = NULL;
    if (server == NULL) {
        error_set(error, "out of memory");
    } else {
        server->base = base;
        if (assemble(server, settings->state_directory, error))
            catalog = catalog_load(settings, server->journal, random_next(&server->random), error);
        if (catalog != NULL && server_swap(server, &settings, &catalog, error))
            return server;
    }
    server_stop(server);
    catalog_free(catalog);
    gateway_settings_free(settings);
    return NULL;
}

void server_stop(struct server *server)
{
    if (server == NULL)
        return;
    struct dispatcher *dispatcher = &server->dispatcher;
    transfers_stop(&dispatcher->transfers);
    writes_free(dispatcher->writes);
    authority_free(dispatcher->authority);
    overlay_service_free(dispatcher->overlay);
    notifier_free(server->notifier);
    listener_free(dispatcher->replier.listener);
    catalog_free(server->catalog);
    journal_close(server->journal);
    gateway_settings_free(server->settings);
    free(server);
}
