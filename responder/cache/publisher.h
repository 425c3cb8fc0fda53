/* Keeps the module's cache file equal to what the mesh protocol knows. */
#ifndef MANET_RESPONDER_CACHE_PUBLISHER_H
#define MANET_RESPONDER_CACHE_PUBLISHER_H

#include "responder/host/attachment.h"

struct event_base;
struct publisher;

/* Replaces the file at `path`, now or once there is room. Returns NULL if memory is short. */
struct publisher *publisher_new(const char *path, struct mesh *mesh,
                                const struct settings *settings);
/* Withdraws every entry. Accepts NULL. */
void publisher_free(struct publisher *publisher);

/* Takes new settings or interfaces, and keeps neither pointer. */
void publisher_configure(struct publisher *publisher, const struct settings *settings,
                         const struct attachment *attachment);
/* For the mesh's `changed` and `updated`. */
void publisher_name_changed(struct publisher *publisher, const uint8_t *name);
void publisher_state_changed(struct publisher *publisher);
/*
 * Call before each sleep: writes the header if it is out of date, and mends a damaged file. The
 * lease usually lasts until the next beacon. If not, this returns in how many milliseconds it needs
 * another call, and otherwise -1.
 */
int64_t publisher_renew(struct publisher *publisher);
/* Mends the file at once. Fails, with errno, if it is still missing or lacks some names. */
bool publisher_inspect(struct publisher *publisher);
/* Whether the last attempt to write has failed. It does no I/O. */
bool publisher_is_failing(const struct publisher *publisher);
/* Opens the socket at which programs get a copy of the file to map. Sets errno on failure. */
bool publisher_open_socket(struct publisher *publisher, struct event_base *base, const char *path);

#endif
