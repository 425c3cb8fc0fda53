/* Tells when what a path leads to may have changed, through inotify. The path need not exist. */
#ifndef MANET_RESPONDER_DEVICES_WATCHER_H
#define MANET_RESPONDER_DEVICES_WATCHER_H

#include <event2/event.h>
#include <stdbool.h>

struct watcher;

/* NULL if memory is short. */
struct watcher *watcher_new(struct event_base *base, void (*changed)(void *context), void *context);
/* Accepts NULL. */
void watcher_free(struct watcher *watcher);

/*
 * Watches a file, or a folder with the files in it, and every folder and symbolic link on the way
 * there. Call it before reading, and again after each change.
 */
void watcher_add(struct watcher *watcher, const char *path);
/*
 * Drops the paths that were not added since the last call. Returns false if one of the others could
 * not be watched, so that the caller must poll.
 */
bool watcher_finish(struct watcher *watcher);

#endif
