/*
 * Keeps /run/manet complete: the lock, the UNIX sockets and the cache file. What is deleted is
 * made again. While there is no room for it, the daemon runs on and keeps trying.
 */
#ifndef MANET_RESPONDER_RUNDIR_H
#define MANET_RESPONDER_RUNDIR_H

#include "common/control/server.h"
#include "responder/cache/publisher.h"
#include "responder/local/server.h"

struct rundir;

/* Makes the folder and takes the lock. Fails if another manetd runs, but not for lack of room. */
struct rundir *rundir_claim(struct event_base *base, char error[ERROR_SIZE]);
/* Accepts NULL. */
void rundir_free(struct rundir *rundir);

/* Opens the sockets, and starts to watch the folder. */
void rundir_serve(struct rundir *rundir, struct local_server *local, struct control_server *control,
                  struct publisher *publisher);
void rundir_inspect_soon(const struct rundir *rundir);
/* Why the folder is incomplete, or "". */
const char *rundir_error(const struct rundir *rundir);
/* Whether the folder is gone and only systemd can make it again, which it does at a restart. */
bool rundir_needs_restart(const struct rundir *rundir);

#endif
