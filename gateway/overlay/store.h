/* Keeps the route table in a file of the state directory. Failures are logged, and stop nothing. */
#ifndef MANET_GATEWAY_OVERLAY_STORE_H
#define MANET_GATEWAY_OVERLAY_STORE_H

#include "gateway/overlay/protocol/overlay.h"

struct store {
    char *path;
    uint64_t revisions[2]; /* by enum route_type, as last saved */
    int64_t due;           /* when store_save() should run; CLOCK_NEVER if nothing changed */
};

/* Loads the file, if there is one, into a new server. False if memory is short. */
bool store_open(struct store *store, const char *folder, struct overlay *overlay);
/* Brings `due` forward if the table changed. */
void store_watch(struct store *store, const struct overlay *overlay, int64_t now);
void store_save(struct store *store, const struct overlay *overlay, int64_t now);
void store_close(struct store *store);

#endif
