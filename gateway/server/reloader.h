/*
 * Reloads a running server. It loads the new zones and frees the old ones in slices of a few
 * milliseconds, so that no query has to wait for a large zone.
 */
#ifndef MANET_GATEWAY_SERVER_RELOADER_H
#define MANET_GATEWAY_SERVER_RELOADER_H

#include "gateway/server/server.h"

struct reloader;

/* Learns the outcome of the latest request. `error` is NULL on success. */
typedef void reload_handler(void *context, const char *error);

/* `path` must outlive it. Returns NULL if memory is short. */
struct reloader *reloader_new(struct server *server, const char *path, reload_handler *finished,
                              void *context);
/* Takes NULL. The server's transfers must have ended. */
void reloader_free(struct reloader *reloader);
/*
 * Starts a reload, or has another follow the one that is running. A small one is finished before
 * this returns. If a reload fails, the server goes on as it was.
 */
void reloader_request(struct reloader *reloader);

#endif
