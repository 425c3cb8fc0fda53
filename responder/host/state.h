/*
 * What the daemon keeps over restarts, in one JSON file:
 *
 *     {"version": 1, "stand_in": "0123456789abcdef", "address": "fd00::1234"}
 *
 * Trouble with the file is logged, and never stops the daemon.
 */
#ifndef MANET_RESPONDER_HOST_STATE_H
#define MANET_RESPONDER_HOST_STATE_H

#include "common/address.h"
#include "common/random.h"

struct state {
    uint64_t random_eui64;  /* the EUI-64 of interfaces with no MAC; 0 until one is needed */
    struct address address; /* the managed address; of size 0 if there is none */
    const char *path;
    bool read_only; /* the file is of a later version or could not be read: it must stay */
};

/* `path` must stay valid. A damaged file is set aside as "PATH.damaged". */
void state_load(struct state *state, const char *path);
bool state_save(const struct state *state);

/*
 * Draws and saves a new random EUI-64. Where nothing can be saved, the first one is derived from
 * the machine ID instead, so that it is still the same after a restart.
 */
void state_draw_eui64(struct state *state, struct random *random);

#endif
